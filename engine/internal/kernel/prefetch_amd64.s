//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// A vector load of 16 entries waits for every line that it touches, even beyond the term, so those are fetched too.
// Of a longer term, the first 48 entries are fetched, which leaves the processor time to follow on.

// func Prefetch(terms *Terms, list []Term)
TEXT ·Prefetch(SB), NOSPLIT, $0-32
	MOVQ  terms+0(FP), AX
	MOVQ  list_base+8(FP), BX
	MOVQ  list_len+16(FP), CX
	MOVQ  Terms_Cols(AX), SI
	MOVQ  Terms_Values(AX), DI
	MOVQ  (Terms_Values+8)(AX), R8
	TESTQ CX, CX
	JZ    done

term:
	MOVL       Term_Start(BX), AX
	MOVL       Term_Len(BX), DX
	ADDQ       AX, DX
	PREFETCHT0 (SI)(AX*4)
	PREFETCHT0 63(SI)(AX*4)
	PREFETCHT0 -4(SI)(DX*4)
	TESTQ      R8, R8
	JZ         next
	PREFETCHT0 (DI)(AX*8)
	PREFETCHT0 64(DI)(AX*8)
	PREFETCHT0 127(DI)(AX*8)
	PREFETCHT0 -8(DI)(DX*8)
	CMPL       Term_Len(BX), $24
	JLS        next
	PREFETCHT0 128(SI)(AX*4)
	PREFETCHT0 192(DI)(AX*8)
	PREFETCHT0 256(DI)(AX*8)
	PREFETCHT0 320(DI)(AX*8)

next:
	ADDQ $Term__size, BX
	DECQ CX
	JNZ  term

done:
	RET
