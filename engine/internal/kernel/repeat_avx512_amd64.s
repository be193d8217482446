//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// These add the products of the entries from AX on to the lanes K1 of Z5 and K2 of Z6.
// On Zen, an expansion waits for the old value of its target unless that is cleared first.
#define VALUES(MUL, ADD) \
	MOVBLZX     DX, DX             \
	POPCNTL     DX, DX             \
	ADDQ        AX, DX             \
	VPXOR       X1, X1, X1         \
	VPXOR       X2, X2, X2         \
	VPEXPANDQ.Z (DI)(AX*8), K1, Z1 \
	VPEXPANDQ.Z (DI)(DX*8), K2, Z2 \
	MUL         Z1, Z0, Z1         \
	MUL         Z2, Z0, Z2         \
	ADD         Z5, Z1, K1, Z5     \
	ADD         Z6, Z2, K2, Z6

#define ONES(MUL, ADD) \
	ADD Z5, Z0, K1, Z5 \
	ADD Z6, Z0, K2, Z6

// REPEAT keeps the sums of the 16 entries from CX on in registers, while it runs through all terms.
#define REPEAT(sixteen, term, PRODUCTS, MUL, ADD) \
sixteen:                                           \
	VPADDD       pattern_offsets(R8)(CX*4), Z7, Z4 \
	VMOVDQA64    Z8, Z5                            \
	VMOVDQA64    Z8, Z6                            \
	MOVQ         R11, BX                           \
	XORL         R12, R12                          \
term:                                              \
	MOVQ         pattern_reaches(R8)(R12*8), DX    \
	POPCNTQ      DX, AX                            \
	CMPL         AX, Term_Len(BX)                  \
	JNE          differs                           \
	BZHIQ        CX, DX, AX                        \
	POPCNTQ      AX, AX                            \
	ADDL         Term_Start(BX), AX                \
	SHRXQ        CX, DX, DX                        \
	KMOVW        DX, K1                            \
	KSHIFTRW     $8, K1, K2                        \
	VPXOR        X3, X3, X3                        \
	VPEXPANDD.Z  (SI)(AX*4), K1, Z3                \
	VPCMPD       $4, Z3, Z4, K1, K3                \
	KORTESTW     K3, K3                            \
	JNZ          differs                           \
	VPBROADCASTQ Term_Scale(BX), Z0                \
	PRODUCTS(MUL, ADD)                             \
	ADDQ         $Term__size, BX                   \
	INCQ         R12                               \
	CMPQ         R12, R13                          \
	JLT          term                              \
	VMOVDQU32    Z4, (R9)(CX*4)                    \
	VMOVDQU64    Z5, (R10)(CX*8)                   \
	VMOVDQU64    Z6, 64(R10)(CX*8)                 \
	ADDQ         $16, CX                           \
	CMPQ         CX, R14                           \
	JLT          sixteen                           \
	JMP          done

// func repeatAVX512(p *pattern, terms *Terms, zero uint64, cols *uint32, values *uint64, base uint32, float bool) int
TEXT ·repeatAVX512(SB), NOSPLIT, $0-56
	MOVQ         p+0(FP), R8
	MOVQ         terms+8(FP), DX
	VPBROADCASTQ zero+16(FP), Z8
	MOVQ         cols+24(FP), R9
	MOVQ         values+32(FP), R10
	MOVL         base+40(FP), AX
	VPBROADCASTD AX, Z7
	MOVQ         Terms_List(DX), R11
	MOVQ         (Terms_List+8)(DX), R13
	MOVQ         Terms_Cols(DX), SI
	MOVQ         Terms_Values(DX), DI
	MOVQ         (pattern_outline+outline_entries)(R8), R14
	XORL         CX, CX
	CMPQ         (Terms_Values+8)(DX), $0
	JEQ          ones
	CMPB         float+44(FP), $0
	JEQ          integers
	REPEAT(floats, floatTerm, VALUES, VMULPD, VADDPD)
	REPEAT(integers, integerTerm, VALUES, VPMULLQ, VPADDQ)

ones:
	CMPB float+44(FP), $0
	JEQ  integerOnes
	REPEAT(floatOnes, floatOnesTerm, ONES, VMULPD, VADDPD)
	REPEAT(integerOnes, integerOnesTerm, ONES, VPMULLQ, VPADDQ)

differs:
	XORL R14, R14

done:
	MOVQ R14, ret+48(FP)
	VZEROUPPER
	RET
