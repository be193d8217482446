//go:build !purego

#include "textflag.h"

// EXTEND widens the ranges in low and high to hold the four words at an offset of SI.
#define EXTEND(offset, low, high) \
	VPXOR     offset(SI), Y0, Y5; \
	VPCMPGTQ  Y5, low, Y6;        \
	VPCMPGTQ  high, Y5, Y7;       \
	VBLENDVPD Y6, Y5, low, low;   \
	VBLENDVPD Y7, Y5, high, high

// func rangeAVX2(lows, highs *[8]uint64, words []uint64, flip uint64)
TEXT ·rangeAVX2(SB), NOSPLIT, $0-48
	MOVQ         words_base+16(FP), SI
	MOVQ         words_len+24(FP), CX
	VPBROADCASTQ flip+40(FP), Y0
	VPXOR        (SI), Y0, Y1
	VMOVDQA      Y1, Y2
	VMOVDQA      Y1, Y3
	VMOVDQA      Y1, Y4

loop:
	EXTEND(0, Y1, Y3)
	EXTEND(32, Y2, Y4)
	ADDQ $64, SI
	SUBQ $8, CX
	JNZ  loop

	MOVQ    lows+0(FP), AX
	MOVQ    highs+8(FP), BX
	VMOVDQU Y1, (AX)
	VMOVDQU Y2, 32(AX)
	VMOVDQU Y3, (BX)
	VMOVDQU Y4, 32(BX)
	VZEROUPPER
	RET

// func ascendsAVX2(words []uint64) bool
TEXT ·ascendsAVX2(SB), NOSPLIT, $0-25
	MOVQ     words_base+0(FP), SI
	MOVQ     words_len+8(FP), CX
	VPCMPEQQ Y0, Y0, Y0
	VPSLLQ   $63, Y0, Y0          // flipping the sign makes the comparison unsigned

loop:
	VPXOR     (SI), Y0, Y1
	VPXOR     8(SI), Y0, Y2
	VPCMPGTQ  Y1, Y2, Y1
	VMOVMSKPD Y1, AX
	CMPL      AX, $15
	JNE       done
	ADDQ      $32, SI
	SUBQ      $4, CX
	JNZ       loop

done:
	SETEQ ret+24(FP)
	VZEROUPPER
	RET

// func narrowAVX2(dst *uint32, words []uint64, base, mask uint32)
TEXT ·narrowAVX2(SB), NOSPLIT, $0-40
	MOVQ         dst+0(FP), DI
	MOVQ         words_base+8(FP), SI
	MOVQ         words_len+16(FP), CX
	VBROADCASTSS base+32(FP), Y0
	VBROADCASTSS mask+36(FP), Y1

loop:
	VMOVDQU (SI), Y2
	VSHUFPS $0x88, 32(SI), Y2, Y2 // the low halves of words 0 1 4 5 2 3 6 7
	VPERMQ  $0xd8, Y2, Y2
	VPSUBD  Y0, Y2, Y2
	VPAND   Y1, Y2, Y2
	VMOVDQU Y2, (DI)
	ADDQ    $64, SI
	ADDQ    $32, DI
	SUBQ    $8, CX
	JNZ     loop
	VZEROUPPER
	RET

// func addAVX2(numbers []uint32, amount uint32)
TEXT ·addAVX2(SB), NOSPLIT, $0-28
	MOVQ         numbers_base+0(FP), DI
	MOVQ         numbers_len+8(FP), CX
	VBROADCASTSS amount+24(FP), Y0

loop:
	VPADDD  (DI), Y0, Y1
	VMOVDQU Y1, (DI)
	ADDQ    $32, DI
	SUBQ    $8, CX
	JNZ     loop
	VZEROUPPER
	RET

// func joinAVX2(dst []uint64, high, low *uint32, shift uint)
TEXT ·joinAVX2(SB), NOSPLIT, $0-48
	MOVQ  dst_base+0(FP), DI
	MOVQ  dst_len+8(FP), CX
	MOVQ  high+24(FP), SI
	MOVQ  low+32(FP), BX
	VMOVQ shift+40(FP), X0
	XORQ  AX, AX

loop:
	VPMOVZXDQ (SI)(AX*4), Y1
	VPMOVZXDQ (BX)(AX*4), Y2
	VPSLLQ    X0, Y1, Y1
	VPOR      Y2, Y1, Y1
	VMOVDQU   Y1, (DI)(AX*8)
	ADDQ      $4, AX
	CMPQ      AX, CX
	JB        loop
	VZEROUPPER
	RET
