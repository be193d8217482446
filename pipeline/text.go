package pipeline

func (r rules) text(key string, t Text) {
	r.oneOf(key+".encoding", t.Encoding, "utf-8", "utf-16le", "utf-16be", "windows-1252")
	r.oneOf(key+".decimal", t.Decimal, ".", ",")
	r.oneOf(key+".id_type", t.IDType, "integer", "string")
}
