//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// A block's deltas are in Z0 to Z7, two for each miniblock. DX is its measured, and CX counts the blocks left.

DATA evens<>+0(SB)/8, $0x0e0c0a0806040200
DATA evens<>+8(SB)/8, $0x1e1c1a1816141210
GLOBL evens<>(SB), RODATA|NOPTR, $16

#define BROADCAST(value, to) \
	MOVL         value, AX; \
	VPBROADCASTD AX, to

// PICKS has Z31 and Z30 pick the even and the odd halves of two vectors' words.
#define PICKS \
	BROADCAST($1, Z29);         \
	VPMOVZXBD evens<>(SB), Z31; \
	VPADDD    Z29, Z31, Z30

// HALVES leaves the even halves of a and b in a, and the odd ones in Z9.
#define HALVES(a, b) \
	VMOVDQA32 a, Z9;      \
	VPERMT2D  b, Z31, a;  \
	VPERMT2D  b, Z30, Z9

// LEAST leaves the least delta in every lane of Z15.
#define LEAST \
	VPMINSD    Z0, Z1, Z8;          \
	VPMINSD    Z2, Z3, Z9;          \
	VPMINSD    Z4, Z5, Z10;         \
	VPMINSD    Z6, Z7, Z11;         \
	VPMINSD    Z8, Z9, Z8;          \
	VPMINSD    Z10, Z11, Z10;       \
	VPMINSD    Z8, Z10, Z15;        \
	VSHUFI32X4 $0x4e, Z15, Z15, Z8; \
	VPMINSD    Z8, Z15, Z15;        \
	VSHUFI32X4 $0xb1, Z15, Z15, Z8; \
	VPMINSD    Z8, Z15, Z15;        \
	VPSHUFD    $0x4e, Z15, Z8;      \
	VPMINSD    Z8, Z15, Z15;        \
	VPSHUFD    $0xb1, Z15, Z8;      \
	VPMINSD    Z8, Z15, Z15

// MOST leaves each miniblock's largest delta in X8.
#define MOST \
	VPMAXSD       Z0, Z1, Z8;    \
	VPMAXSD       Z2, Z3, Z9;    \
	VPMAXSD       Z4, Z5, Z10;   \
	VPMAXSD       Z6, Z7, Z11;   \
	VPUNPCKLDQ    Z9, Z8, Z12;   \
	VPUNPCKHDQ    Z9, Z8, Z8;    \
	VPMAXSD       Z12, Z8, Z8;   \
	VPUNPCKLDQ    Z11, Z10, Z12; \
	VPUNPCKHDQ    Z11, Z10, Z10; \
	VPMAXSD       Z12, Z10, Z10; \
	VPUNPCKLQDQ   Z10, Z8, Z12;  \
	VPUNPCKHQDQ   Z10, Z8, Z8;   \
	VPMAXSD       Z12, Z8, Z8;   \
	VEXTRACTI64X4 $1, Z8, Y9;    \
	VPMAXSD       Y9, Y8, Y8;    \
	VEXTRACTI128  $1, Y8, X9;    \
	VPMAXSD       X9, X8, X8

// WIDTHS turns those into four bytes. Above 16, a width is rounded up to an even one.
#define WIDTHS \
	VPSUBD   X15, X8, X8;     \
	VPLZCNTD X8, X8;          \
	VPCMPGTD X8, X28, K1;     \
	VPANDND  X8, X29, K1, X8; \
	VPSUBD   X8, X27, X8;     \
	VPMOVDB  X8, X8

#define KEEP(at, x) \
	VPSUBD    Z15, x, x; \
	VMOVDQU32 x, at(DX)

#define MEASURE \
	LEAST;                         \
	MOST;                          \
	WIDTHS;                        \
	VMOVD X15, measured_least(DX); \
	VMOVD X8, measured_widths(DX); \
	KEEP(0, Z0);                   \
	KEEP(64, Z1);                  \
	KEEP(128, Z2);                 \
	KEEP(192, Z3);                 \
	KEEP(256, Z4);                 \
	KEEP(320, Z5);                 \
	KEEP(384, Z6);                 \
	KEEP(448, Z7);                 \
	ADDQ  $measured__size, DX

#define BEGIN \
	MOVQ blocks_base+0(FP), DX; \
	MOVQ blocks_len+8(FP), CX;  \
	MOVQ values+24(FP), SI;     \
	PICKS;                      \
	BROADCAST($16, Z28);        \
	BROADCAST($32, Z27)

// SUBTRACT32 gathers the top bits of all values in Z14.
#define SUBTRACT32(at, to) \
	VMOVDQU32 at+4(SI), to;  \
	VPORD     to, Z14, Z14;  \
	VPSUBD    at(SI), to, to

// func measure32(blocks []measured, values unsafe.Pointer) (left int)
TEXT ·measure32(SB), NOSPLIT, $0-40
	BEGIN

block:
	VPBROADCASTD (SI), Z14
	SUBTRACT32(0, Z0)
	SUBTRACT32(64, Z1)
	SUBTRACT32(128, Z2)
	SUBTRACT32(192, Z3)
	SUBTRACT32(256, Z4)
	SUBTRACT32(320, Z5)
	SUBTRACT32(384, Z6)
	SUBTRACT32(448, Z7)
	VPMOVD2M     Z14, K1
	KORTESTW     K1, K1
	JNZ          done
	MEASURE
	ADDQ         $512, SI
	DECQ         CX
	JNZ          block

done:
	MOVQ CX, left+32(FP)
	VZEROUPPER
	RET

// SUBTRACT64 gathers in Z14 the high halves that are not the low half's sign.
#define SUBTRACT64(at, to) \
	VMOVDQU64  at+8(SI), to;        \
	VMOVDQU64  at+72(SI), Z8;       \
	VPSUBQ     at(SI), to, to;      \
	VPSUBQ     at+64(SI), Z8, Z8;   \
	HALVES(to, Z8);                 \
	VPSRAD     $31, to, Z8;         \
	VPTERNLOGD $0xf6, Z8, Z9, Z14

// func measure64(blocks []measured, values unsafe.Pointer) (left int)
TEXT ·measure64(SB), NOSPLIT, $0-40
	BEGIN

block:
	VPXORD   Z14, Z14, Z14
	SUBTRACT64(0, Z0)
	SUBTRACT64(128, Z1)
	SUBTRACT64(256, Z2)
	SUBTRACT64(384, Z3)
	SUBTRACT64(512, Z4)
	SUBTRACT64(640, Z5)
	SUBTRACT64(768, Z6)
	SUBTRACT64(896, Z7)
	VPTESTMD Z14, Z14, K1
	KORTESTW K1, K1
	JNZ      done
	MEASURE
	ADDQ     $1024, SI
	DECQ     CX
	JNZ      block

done:
	MOVQ CX, left+32(FP)
	VZEROUPPER
	RET

// HEAD stores the least delta as a zigzag varint, and the widths in SI. Up to 31, × 37 / 256 divides by 7.
#define HEAD \
	MOVL   measured_least(DX), AX; \
	LEAL   (AX)(AX*1), BX;    \
	SARL   $31, AX;           \
	XORL   BX, AX;            \
	PDEPQ  R9, AX, R11;       \
	ORL    $1, AX;            \
	BSRL   AX, AX;            \
	IMULL  $37, AX;           \
	SHRL   $8, AX;            \
	LEAL   (AX*8), BX;        \
	BZHIQ  BX, R10, BX;       \
	ORQ    BX, R11;           \
	MOVQ   R11, (DI);         \
	MOVL   SI, 1(DI)(AX*1);   \
	LEAQ   5(DI)(AX*1), DI

// STORE joins the sixteen fields of x in twos and then in fours, by the joining at AX, and
// stores those end to end. A store's excess is overwritten by the next.
#define STORE(x) \
	VPSRLQ       $32, x, Z9;         \
	VMOVDQA32.Z  x, K7, x;           \
	VPSLLVQ.BCST 0(AX), Z9, Z9;      \
	VPORQ        Z9, x, x;           \
	VPSRLDQ      $8, x, Z9;          \
	VPSLLVQ.BCST 8(AX), Z9, Z9;      \
	VPSRLVQ.BCST 16(AX), x, K6, x;   \
	VPORQ        Z9, x, x;           \
	KMOVQ        24(AX), K1;         \
	VPCOMPRESSB.Z x, K1, x;          \
	VMOVDQU64    x, (DI);            \
	LEAQ         (DI)(BX*2), DI

// MINIBLOCK packs 32 deltas by the next width. Narrow deltas are first joined in twos, to fields of twice the width.
#define MINIBLOCK(at, wide, last) \
	MOVBLZX      SI, BX;       \
	SHRL         $8, SI;       \
	VMOVDQU32    at(DX), Z0;    \
	VMOVDQU32    at+64(DX), Z1;    \
	MOVL         BX, AX;       \
	SHLL         $5, AX;       \
	CMPL         BX, $16;      \
	JA           wide;         \
	HALVES(Z0, Z1);              \
	VPSLLVD.BCST (R8)(AX*1), Z9, Z9; \
	VPORD        Z9, Z0, Z1;     \
	LEAQ         (R8)(AX*2), AX; \
	ADDL         BX, BX;       \
	JMP          last;         \
wide:                          \
	ADDQ         R8, AX;       \
	STORE(Z0);                  \
last:                          \
	STORE(Z1)

// func packMeasured(dst *byte, blocks []measured) (size int)
TEXT ·packMeasured(SB), NOSPLIT, $0-40
	MOVQ  dst+0(FP), DI
	MOVQ  blocks_base+8(FP), DX
	MOVQ  blocks_len+16(FP), CX
	LEAQ  ·joinings(SB), R8
	MOVQ  $0x7f7f7f7f7f, R9
	MOVQ  $0x8080808080, R10
	PICKS
	MOVL  $0x5555, AX
	KMOVW AX, K7             // the even halves
	KNOTW K7, K6             // the odd words

block:
	MOVL measured_widths(DX), SI
	HEAD
	MINIBLOCK(0, wide0, last0)
	MINIBLOCK(128, wide1, last1)
	MINIBLOCK(256, wide2, last2)
	MINIBLOCK(384, wide3, last3)
	ADDQ $measured__size, DX
	DECQ CX
	JNZ  block

	SUBQ dst+0(FP), DI
	MOVQ DI, size+32(FP)
	VZEROUPPER
	RET
