//go:build !purego

#include "textflag.h"

// ABOVE sets K1 for those of the 8 values in Z3 whose rough score is above the bar.
#define ABOVE(within) \
	VPSRAQ     $63, Z3, Z4       \
	VPTERNLOGQ $0x78, Z0, Z4, Z3 \
	VPXORQ     Z1, Z3, Z3        \
	VPCMPQ     $6, Z2, Z3, within, K1

// func firstAboveAVX512(values []uint64, magnitude uint64, flip, bar int64) int
TEXT ·firstAboveAVX512(SB), NOSPLIT, $0-56
	MOVQ         values_base+0(FP), SI
	MOVQ         values_len+8(FP), CX
	VPBROADCASTQ magnitude+24(FP), Z0
	VPBROADCASTQ flip+32(FP), Z1
	VPBROADCASTQ bar+40(FP), Z2
	KXNORB       K2, K2, K2
	XORL         AX, AX
	SUBQ         $8, CX
	JL           rest

eight:
	VMOVDQU64 (SI)(AX*8), Z3
	ABOVE(K2)
	KMOVB     K1, DX
	TESTL     DX, DX
	JNZ       found
	ADDQ      $8, AX
	SUBQ      $8, CX
	JGE       eight

rest:
	ADDQ        $8, CX
	MOVL        $-1, BX
	BZHIL       CX, BX, BX
	KMOVB       BX, K2
	VMOVDQU64.Z (SI)(AX*8), K2, Z3
	ABOVE(K2)
	KMOVB       K1, DX
	BTSL        CX, DX             // with none, the length

found:
	TZCNTL DX, DX
	ADDQ   DX, AX
	MOVQ   AX, ret+48(FP)
	VZEROUPPER
	RET

// ABOVE_AVX2 sets the lanes of a for those of 4 values whose rough score is above the bar.
#define ABOVE_AVX2(offset, a) \
	VMOVDQU  offset(SI)(AX*8), a \
	VPCMPGTQ a, Y6, Y5           \
	VPAND    Y0, Y5, Y5          \
	VPXOR    Y1, a, a            \
	VPXOR    Y5, a, a            \
	VPCMPGTQ Y2, a, a

// func skipBelowAVX2(values []uint64, magnitude uint64, flip, bar int64) int
TEXT ·skipBelowAVX2(SB), NOSPLIT, $0-56
	MOVQ         values_base+0(FP), SI
	MOVQ         values_len+8(FP), CX
	VPBROADCASTQ magnitude+24(FP), Y0
	VPBROADCASTQ flip+32(FP), Y1
	VPBROADCASTQ bar+40(FP), Y2
	VPXOR        Y6, Y6, Y6
	MOVQ         $-8, AX

eight:
	ADDQ      $8, AX
	SUBQ      $8, CX
	JL        done
	ABOVE_AVX2(0, Y3)
	ABOVE_AVX2(32, Y4)
	VMOVMSKPD Y3, DX
	VMOVMSKPD Y4, BX
	SHLL      $4, BX
	ORL       BX, DX
	JZ        eight
	TZCNTL    DX, DX
	ADDQ      DX, AX

done:
	MOVQ AX, ret+48(FP)
	VZEROUPPER
	RET

// COMPARE sets K5 for those of 32 scores that compare so with Z4.
#define COMPARE(how) \
	VPCMPQ   how, Z4, Z0, K1 \
	VPCMPQ   how, Z4, Z1, K2 \
	VPCMPQ   how, Z4, Z2, K3 \
	VPCMPQ   how, Z4, Z3, K4 \
	KUNPCKBW K1, K2, K1      \
	KUNPCKBW K3, K4, K3      \
	KUNPCKWD K1, K3, K5

// func highestAVX512(scores *[32]int64, n, k int) uint32
TEXT ·highestAVX512(SB), NOSPLIT, $0-28
	MOVQ      scores+0(FP), SI
	MOVQ      n+8(FP), CX
	MOVQ      k+16(FP), R8
	VMOVDQU64 (SI), Z0
	VMOVDQU64 64(SI), Z1
	VMOVDQU64 128(SI), Z2
	VMOVDQU64 192(SI), Z3
	MOVQ      CX, R9
	XORL      AX, AX

score:
	DECQ         CX
	VPBROADCASTQ (SI)(CX*8), Z4
	COMPARE($6)                 // greater
	KMOVD        K5, BX
	COMPARE($0)                 // equal
	KMOVD        K5, DX
	BZHIQ        R9, BX, BX
	BZHIQ        CX, DX, DX
	ORL          DX, BX
	POPCNTL      BX, BX
	CMPQ         BX, R8         // sets the carry if fewer than k are higher
	ADCL         AX, AX
	TESTQ        CX, CX
	JNZ          score
	MOVL         AX, ret+24(FP)
	VZEROUPPER
	RET
