//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// CHUNK copies 8 entries of the term, from the given one on. Y4 masks the loads
// of columns, Y5 and Y6 those of values. PRODUCTS leaves 8 products in Y1 and Y2.
#define CHUNK(from, PRODUCTS) \
	LEAQ       (R10)(from*1), R13    \
	LEAQ       (AX)(from*1), R15     \
	VPMASKMOVD (SI)(R13*4), Y4, Y0   \
	PRODUCTS                         \
	VMOVDQU    Y0, (R8)(R15*4)       \
	VMOVDQU    Y1, (R9)(R15*8)       \
	VMOVDQU    Y2, 32(R9)(R15*8)

// EXPAND copies each term. The last chunk overlaps those before it, so that a term
// of up to 16 entries takes no branch that depends on its length.
#define EXPAND(term, chunk, PRODUCTS) \
term:                                 \
	MOVL         Term_Start(BX), R10  \
	MOVL         Term_Len(BX), R11    \
	VPBROADCASTQ Term_Scale(BX), Y3   \
	VPBROADCASTD Term_Len(BX), Y5     \
	VPMINUD      Y10, Y5, Y5          \
	VPCMPGTD     Y7, Y5, Y4           \
	VPCMPGTD     Y9, Y5, Y6           \
	VPCMPGTD     Y8, Y5, Y5           \
	XORL         DX, DX               \
	MOVQ         R11, R12             \
	SUBQ         $8, R12              \
	CMOVQLT      DX, R12              \
chunk:                                \
	CHUNK(DX, PRODUCTS)               \
	ADDQ         $8, DX               \
	CMPQ         DX, R12              \
	JLT          chunk                \
	CHUNK(R12, PRODUCTS)              \
	ADDQ         R11, AX              \
	ADDQ         $Term__size, BX      \
	DECQ         CX                   \
	JNZ          term                 \
	JMP          done

#define ONES VMOVDQA Y3, Y1; VMOVDQA Y3, Y2

#define VALUES VPMASKMOVQ (DI)(R13*8), Y5, Y1; VPMASKMOVQ 32(DI)(R13*8), Y6, Y2

#define FLOATS VALUES; VMULPD Y1, Y3, Y1; VMULPD Y2, Y3, Y2

// TIMES multiplies 64-bit lanes by the scale, from their 32-bit halves.
#define TIMES(a) \
	VPSRLQ   $32, a, Y11   \
	VPSRLQ   $32, Y3, Y12  \
	VPMULUDQ Y3, Y11, Y11  \
	VPMULUDQ a, Y12, Y12   \
	VPMULUDQ Y3, a, a      \
	VPADDQ   Y11, Y12, Y11 \
	VPSLLQ   $32, Y11, Y11 \
	VPADDQ   Y11, a, a

#define INTEGERS VALUES; TIMES(Y1); TIMES(Y2)

// func expandTimesAVX2(terms *Terms, cols *uint32, values *uint64, float bool) int
TEXT ·expandTimesAVX2(SB), NOSPLIT, $0-40
	MOVQ         terms+0(FP), DX
	MOVQ         Terms_List(DX), BX
	MOVQ         (Terms_List+8)(DX), CX
	MOVQ         Terms_Cols(DX), SI
	MOVQ         Terms_Values(DX), DI
	MOVQ         cols+8(FP), R8
	MOVQ         values+16(FP), R9
	VPMOVZXBD    ·counting(SB), Y7
	VPMOVZXBQ    ·counting(SB), Y8
	VPMOVZXBQ    ·counting+4(SB), Y9
	VPSHUFD      $0xa0, Y8, Y8
	VPSHUFD      $0xa0, Y9, Y9
	VPBROADCASTB ·counting+8(SB), X10
	VPMOVZXBD    X10, Y10
	XORL         AX, AX
	CMPQ         (Terms_Values+8)(DX), $0
	JEQ          onesTerm
	CMPB         float+24(FP), $0
	JEQ          integerTerm
	EXPAND(floatTerm, floatChunk, FLOATS)
	EXPAND(integerTerm, integerChunk, INTEGERS)
	EXPAND(onesTerm, onesChunk, ONES)

done:
	MOVQ AX, ret+32(FP)
	VZEROUPPER
	RET
