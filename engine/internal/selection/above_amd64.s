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
