//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// EXPAND copies each term 16 entries at a time, so that a short one takes no
// branch that depends on its length. PRODUCTS leaves 16 products in Z1 and Z2.
#define EXPAND(term, chunk, PRODUCTS) \
term:                                 \
	MOVL         Term_Start(BX), R10  \
	MOVL         Term_Len(BX), R11    \
	VPBROADCASTQ Term_Scale(BX), Z3   \
	MOVQ         AX, R12              \
	ADDQ         R11, AX              \
chunk:                                \
	MOVL         $16, DX              \
	CMPQ         R11, DX              \
	CMOVQLT      R11, DX              \
	BZHIL        DX, R13, DX          \
	KMOVW        DX, K1               \
	KSHIFTRW     $8, K1, K2           \
	VMOVDQU32.Z  (SI)(R10*4), K1, Z0  \
	PRODUCTS                          \
	VMOVDQU32    Z0, (R8)(R12*4)      \
	VMOVDQU64    Z1, (R9)(R12*8)      \
	VMOVDQU64    Z2, 64(R9)(R12*8)    \
	ADDQ         $16, R10             \
	ADDQ         $16, R12             \
	SUBQ         $16, R11             \
	JG           chunk                \
	ADDQ         $Term__size, BX      \
	DECQ         CX                   \
	JNZ          term                 \
	JMP          done

#define ONES \
	VMOVDQA64 Z3, Z1 \
	VMOVDQA64 Z3, Z2

#define FLOATS \
	VMULPD.Z (DI)(R10*8), Z3, K1, Z1 \
	VMULPD.Z 64(DI)(R10*8), Z3, K2, Z2

#define INTEGERS \
	VPMULLQ.Z (DI)(R10*8), Z3, K1, Z1 \
	VPMULLQ.Z 64(DI)(R10*8), Z3, K2, Z2

// func expandTimesAVX512(terms *Terms, cols *uint32, values *uint64, float bool) int
TEXT ·expandTimesAVX512(SB), NOSPLIT, $0-40
	MOVQ terms+0(FP), DX
	MOVQ Terms_List(DX), BX
	MOVQ (Terms_List+8)(DX), CX
	MOVQ Terms_Cols(DX), SI
	MOVQ Terms_Values(DX), DI
	MOVQ cols+8(FP), R8
	MOVQ values+16(FP), R9
	MOVL $-1, R13
	XORL AX, AX
	CMPQ (Terms_Values+8)(DX), $0
	JEQ  onesTerm
	CMPB float+24(FP), $0
	JEQ  integerTerm
	EXPAND(floatTerm, floatChunk, FLOATS)
	EXPAND(integerTerm, integerChunk, INTEGERS)
	EXPAND(onesTerm, onesChunk, ONES)

done:
	MOVQ AX, ret+32(FP)
	VZEROUPPER
	RET
