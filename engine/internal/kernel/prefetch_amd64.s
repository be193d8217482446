//go:build !purego

#include "go_asm.h"
#include "textflag.h"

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
	PREFETCHT0 -4(SI)(DX*4)
	TESTQ      R8, R8
	JZ         next
	PREFETCHT0 (DI)(AX*8)
	PREFETCHT0 -8(DI)(DX*8)

next:
	ADDQ $Term__size, BX
	DECQ CX
	JNZ  term

done:
	RET
