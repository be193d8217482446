//go:build !purego

#include "textflag.h"

// MOVE_KEY moves key AX to its bucket, and leaves its new position in R12.
// Stores retire in order, so one that misses the cache would hold up all
// others: the bucket's next line is fetched ahead.
#define MOVE_KEY \
	MOVQ       (SI)(AX*8), R13;  \
	MOVQ       R13, DX;          \
	SUBQ       R9, DX;           \
	SHRXQ      R11, DX, DX;      \
	ANDQ       R10, DX;          \
	MOVL       (BX)(DX*4), R12;  \
	MOVQ       R13, (DI)(R12*8); \
	LEAL       1(R12), R13;      \
	MOVL       R13, (BX)(DX*4);  \
	PREFETCHT0 32(DI)(R12*8)

// func scatterAhead(toKeys, toValues *uint64, keys []uint64, values *uint64, starts *uint32, base, mask uint64, shift uint)
TEXT ·scatterAhead(SB), NOSPLIT, $0-80
	MOVQ  toKeys+0(FP), DI
	MOVQ  toValues+8(FP), R8
	MOVQ  keys_base+16(FP), SI
	MOVQ  keys_len+24(FP), CX
	MOVQ  values+40(FP), R14
	MOVQ  starts+48(FP), BX
	MOVQ  base+56(FP), R9
	MOVQ  mask+64(FP), R10
	MOVQ  shift+72(FP), R11
	XORQ  AX, AX
	TESTQ R8, R8
	JNZ   pairs

keys:
	MOVE_KEY
	INCQ AX
	CMPQ AX, CX
	JB   keys
	RET

pairs:
	MOVE_KEY
	MOVQ       (R14)(AX*8), R13
	MOVQ       R13, (R8)(R12*8)
	PREFETCHT0 32(R8)(R12*8)
	INCQ       AX
	CMPQ       AX, CX
	JB         pairs
	RET
