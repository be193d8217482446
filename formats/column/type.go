package column

// Type is what a column holds, whatever its width or encoding in the file.
type Type uint8

// The column types.
const (
	Unsupported Type = iota // durations, structs, maps and the like
	Bool                    // words of 0 or 1
	Int                     // int64 words: every integer type but uint64
	Uint                    // uint64 words
	Float                   // float64 words
	Decimal                 // 128-bit integers, to be divided by 10^Scale
	String
	Binary
	UUID // 16 bytes each

	// WideDecimal is a decimal of over 128 bits. Each comes as a string: a
	// big-endian integer in two's complement, to be divided by 10^Scale.
	WideDecimal

	Date // int64 words: days since 1970-01-01
	// Timestamps are int64 words, in their unit since 1970-01-01 00:00. An instant
	// counts from that time in UTC. A local time is a clock's reading, in no known zone.
	InstantMillis
	InstantMicros
	InstantNanos
	LocalMillis
	LocalMicros
	LocalNanos
)

// IsBytes reports whether the type is one of text or bytes, not of numbers.
func (t Type) IsBytes() bool { return t >= String && t <= UUID }

// IsTimestamp reports whether the type is an instant or a local time.
func (t Type) IsTimestamp() bool { return t >= InstantMillis && t <= LocalNanos }

// IsInstant reports whether the type is a timestamp in UTC.
func (t Type) IsInstant() bool { return t >= InstantMillis && t <= InstantNanos }

// PerSecond returns how many of a timestamp's units make a second.
func (t Type) PerSecond() int64 { return [...]int64{1e3, 1e6, 1e9}[(t-InstantMillis)%3] }

// IsInteger reports whether the type is Int or Uint.
func (t Type) IsInteger() bool { return t == Int || t == Uint }

// Matches reports whether ids of two types are of one kind, and so can be compared. A UUID's
// 16 bytes are not its text, and an instant is no local time. Timestamps may differ in unit.
func (t Type) Matches(other Type) bool {
	switch {
	case t.IsBytes() && other.IsBytes():
		return t == other || t == Binary || other == Binary
	case t.IsTimestamp() && other.IsTimestamp():
		return t.IsInstant() == other.IsInstant()
	}
	isNumber := func(t Type) bool { return t >= Int && t <= Decimal || t == WideDecimal }
	return t == other || isNumber(t) && isNumber(other)
}

// Wider returns the type for the ids of two types that match: Uint, Binary, or the finer timestamp.
func (t Type) Wider(other Type) Type {
	if t == Binary || other == Binary {
		return Binary
	}
	return max(t, other)
}

func (t Type) String() string {
	return [...]string{
		"unsupported", "boolean", "int64", "uint64", "float64", "decimal", "string", "binary", "uuid", "wide decimal", "date",
		"timestamp[ms, UTC]", "timestamp[us, UTC]", "timestamp[ns, UTC]", "timestamp[ms]", "timestamp[us]", "timestamp[ns]",
	}[t]
}
