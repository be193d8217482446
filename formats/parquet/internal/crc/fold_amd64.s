//go:build !purego

#include "textflag.h"

// x^(1024+32) and x^(1024-32) modulo the polynomial, bit-reversed and doubled:
// they move the halves of a 16-byte lane one stride on.
DATA powers<>+0(SB)/8, $0x1e88ef372
DATA powers<>+8(SB)/8, $0x14a7fe880
GLOBL powers<>(SB), RODATA|NOPTR, $16

#define FOLD(at, sum) \
	VPCLMULQDQ $0x00, Y4, sum, Y5;  \
	VPCLMULQDQ $0x11, Y4, sum, sum; \
	VPXOR      at(SI), Y5, Y5;      \
	VPXOR      Y5, sum, sum

// func fold(remainder *[stride]byte, state uint32, data []byte)
TEXT ·fold(SB), NOSPLIT, $0-40
	MOVQ           data_base+16(FP), SI
	MOVQ           data_len+24(FP), CX
	MOVL           state+8(FP), AX
	VBROADCASTI128 powers<>(SB), Y4
	VMOVD          AX, X0
	VPXOR          (SI), Y0, Y0
	VMOVDQU        32(SI), Y1
	VMOVDQU        64(SI), Y2
	VMOVDQU        96(SI), Y3
	LEAQ           -128(SI)(CX*1), CX

next:
	ADDQ $128, SI
	FOLD(0, Y0)
	FOLD(32, Y1)
	FOLD(64, Y2)
	FOLD(96, Y3)
	CMPQ SI, CX
	JB   next

	MOVQ    remainder+0(FP), DI
	VMOVDQU Y0, (DI)
	VMOVDQU Y1, 32(DI)
	VMOVDQU Y2, 64(DI)
	VMOVDQU Y3, 96(DI)
	VZEROUPPER
	RET
