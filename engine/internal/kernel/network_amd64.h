// A bitonic sorting network over registers of keys. Each instruction set defines
// ORDER, FLIP, CLEAN1 and SORT1, and shares the rest.

// CLEANn sorts a bitonic sequence of n registers.
#define CLEAN2(a, b) ORDER(a, b); CLEAN1(a); CLEAN1(b)

#define CLEAN4(a, b, c, d) ORDER(a, c); ORDER(b, d); CLEAN2(a, b); CLEAN2(c, d)

#define CLEAN8(a, b, c, d, e, f, g, h) \
	ORDER(a, e); ORDER(b, f); ORDER(c, g); ORDER(d, h); CLEAN4(a, b, c, d); CLEAN4(e, f, g, h)

// MERGEn merges two sorted halves of n registers.
#define MERGE2(a, b) FLIP(a, b); CLEAN1(a); CLEAN1(b)

#define MERGE4(a, b, c, d) FLIP(a, d); FLIP(b, c); CLEAN2(a, b); CLEAN2(c, d)

#define MERGE8(a, b, c, d, e, f, g, h) \
	FLIP(a, h); FLIP(b, g); FLIP(c, f); FLIP(d, e); CLEAN4(a, b, c, d); CLEAN4(e, f, g, h)

// SORTn makes and sorts the next n registers.
#define SORT2(a, b) SORT1(a); SORT1(b); MERGE2(a, b)

#define SORT4(a, b, c, d) SORT2(a, b); SORT2(c, d); MERGE4(a, b, c, d)
