//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// These add the products of the entries from AX on to the lanes K1 of the sums in Z2.
// On Zen, an expansion waits for the old value of its target unless that is cleared first.

#define FLOATS \
	VPXOR       X1, X1, X1         \
	VEXPANDPD.Z (DI)(AX*8), K1, Z1 \
	VMULPD      Z1, Z0, Z1         \
	VADDPD      Z2, Z1, K1, Z2

#define FLOAT_ONES VADDPD Z2, Z0, K1, Z2

#define INTEGERS \
	VPXOR       X1, X1, X1         \
	VPEXPANDQ.Z (DI)(AX*8), K1, Z1 \
	VPMULLQ     Z1, Z0, Z1         \
	VPADDQ      Z2, Z1, K1, Z2

#define INTEGER_ONES VPADDQ Z2, Z0, K1, Z2

// OCTETS runs through CX terms from BX on. It loads and stores whole vectors
// at fixed places, so that a load can take its value straight from the last store.
#define OCTETS(term, octet, next, ADD) \
term:                               \
	MOVL         Term_Start(BX), AX \
	MOVL         Term_Len(BX), R11  \
	TESTL        R11, R11           \
	JZ           next               \
	VPBROADCASTQ Term_Scale(BX), Z0 \
	ADDQ         AX, R11            \
	LEAQ         (R15)(AX*1), R13   \
octet:                              \
	MOVBLZX      (R13), DX          \
	KMOVB        (R13), K1          \
	MOVL         (SI)(AX*4), R12    \
	ANDL         $-8, R12           \
	VMOVDQU64    (R8)(R12*8), Z2    \
	ADD                             \
	VMOVDQU64    Z2, (R8)(R12*8)    \
	SHRL         $3, R12            \
	ORB          DX, (R9)(R12*1)    \
	SHRL         $6, R12            \
	MOVB         $1, (R10)(R12*1)   \
	POPCNTL      DX, DX             \
	INCQ         R13                \
	ADDQ         DX, AX             \
	CMPQ         AX, R11            \
	JLT          octet              \
next:                               \
	ADDQ         $Term__size, BX    \
	DECQ         CX                 \
	JNZ          term               \
	VZEROUPPER                      \
	RET

// func addOctetsAVX512(terms *Terms, d *denseBuffers, float bool)
TEXT ·addOctetsAVX512(SB), NOSPLIT, $0-17
	MOVQ terms+0(FP), AX
	MOVQ d+8(FP), DX
	MOVQ Terms_List(AX), BX
	MOVQ (Terms_List+8)(AX), CX
	MOVQ Terms_Cols(AX), SI
	MOVQ Terms_Octets(AX), R15
	MOVQ Terms_Values(AX), DI
	MOVQ denseBuffers_sums(DX), R8
	MOVQ denseBuffers_marks(DX), R9
	MOVQ denseBuffers_groups(DX), R10
	CMPQ (Terms_Values+8)(AX), $0
	JEQ  ones
	CMPB float+16(FP), $0
	JEQ  integerTerm
	OCTETS(floatTerm, floatOctet, floatNext, FLOATS)
	OCTETS(integerTerm, integerOctet, integerNext, INTEGERS)

ones:
	CMPB float+16(FP), $0
	JEQ  integerOnesTerm
	OCTETS(floatOnesTerm, floatOnesOctet, floatOnesNext, FLOAT_ONES)
	OCTETS(integerOnesTerm, integerOnesOctet, integerOnesNext, INTEGER_ONES)

// func takeOctetsAVX512(d *denseBuffers, unused uint64, cols *uint32, values *uint64) int
TEXT ·takeOctetsAVX512(SB), NOSPLIT, $0-40
	MOVQ         d+0(FP), AX
	VPBROADCASTQ unused+8(FP), Z0
	MOVQ         cols+16(FP), DI
	MOVQ         values+24(FP), SI
	MOVQ         denseBuffers_sums(AX), R8
	MOVQ         denseBuffers_marks(AX), R9
	MOVQ         denseBuffers_groups(AX), R10
	MOVQ         (denseBuffers_sums+8)(AX), R11
	DECQ         R11
	SHRQ         $9, R11                        // the last group of 64 octets
	VPMOVZXBD    ·counting(SB), Z1
	VPXORD       Z5, Z5, Z5
	VPTERNLOGD   $0xff, Z6, Z6, Z6
	XORL         AX, AX                         // the entries so far
	XORL         BX, BX                         // the first of 64 groups

groups:
	VPTESTMB (R10)(BX*1), Z6, K1
	KMOVQ    K1, R12
	TESTQ    R12, R12
	JZ       nextGroups
	VMOVDQU64 Z5, (R10)(BX*1)

group:
	TZCNTQ   R12, R13
	ADDQ     BX, R13
	SHLQ     $6, R13             // the group's first octet
	VPTESTMB (R9)(R13*1), Z6, K1
	KMOVQ    K1, R14

octet:
	TZCNTQ        R14, CX
	ADDQ          R13, CX
	MOVBLZX       (R9)(CX*1), DX
	KMOVB         (R9)(CX*1), K2
	SHLQ          $3, CX
	VPBROADCASTD  CX, Z2
	VPORD         Z1, Z2, Z2
	VMOVDQU64     (R8)(CX*8), Z3
	VMOVDQU64     Z0, (R8)(CX*8)
	VPCOMPRESSD   Z2, K2, Z2
	VPCOMPRESSQ   Z3, K2, Z3
	VMOVDQU       Y2, (DI)(AX*4)
	VMOVDQU64     Z3, (SI)(AX*8)
	POPCNTL       DX, DX
	ADDQ          DX, AX
	BLSRQ         R14, R14
	JNZ           octet
	VMOVDQU64     Z5, (R9)(R13*1)
	BLSRQ         R12, R12
	JNZ           group

nextGroups:
	ADDQ $64, BX
	CMPQ BX, R11
	JLE  groups
	MOVQ AX, ret+32(FP)
	VZEROUPPER
	RET
