//go:build !purego

#include "textflag.h"

// func subtract32(deltas *[128]int32, values unsafe.Pointer) (fit bool)
TEXT ·subtract32(SB), NOSPLIT, $0-17
	MOVQ    deltas+0(FP), DI
	MOVQ    values+8(FP), SI
	VMOVDQU (SI), Y2         // gathers the top bits of all values
	XORL    CX, CX

next:
	VMOVDQU 4(SI)(CX*4), Y0
	VMOVDQU 36(SI)(CX*4), Y1
	VPOR    Y0, Y1, Y3
	VPOR    Y3, Y2, Y2
	VPSUBD  (SI)(CX*4), Y0, Y0
	VPSUBD  32(SI)(CX*4), Y1, Y1
	VMOVDQU Y0, (DI)(CX*4)
	VMOVDQU Y1, 32(DI)(CX*4)
	ADDQ    $16, CX
	CMPQ    CX, $128
	JB      next

	VTESTPS Y2, Y2
	SETEQ   fit+16(FP)
	VZEROUPPER
	RET

// func subtract64(deltas *[128]int32, values unsafe.Pointer) (fit bool)
TEXT ·subtract64(SB), NOSPLIT, $0-17
	MOVQ  deltas+0(FP), DI
	MOVQ  values+8(FP), SI
	VPXOR Y2, Y2, Y2       // gathers the high halves that are not the low half's sign
	XORL  CX, CX

next:
	VMOVDQU 8(SI)(CX*8), Y0
	VMOVDQU 40(SI)(CX*8), Y1
	VPSUBQ  (SI)(CX*8), Y0, Y0
	VPSUBQ  32(SI)(CX*8), Y1, Y1
	VSHUFPS $0xdd, Y1, Y0, Y3
	VSHUFPS $0x88, Y1, Y0, Y0
	VPSRAD  $31, Y0, Y1
	VPXOR   Y1, Y3, Y3
	VPOR    Y3, Y2, Y2
	VPERMQ  $0xd8, Y0, Y0
	VMOVDQU Y0, (DI)(CX*4)
	ADDQ    $8, CX
	CMPQ    CX, $128
	JB      next

	VPTEST Y2, Y2
	SETEQ  fit+16(FP)
	VZEROUPPER
	RET

// RANGE leaves eight candidates for a miniblock's largest delta in most, and lowers those for the least in Y15.
#define RANGE(at, most) \
	VMOVDQU at+0(SI), Y4;    \
	VMOVDQU at+32(SI), Y5;   \
	VPMINSD at+64(SI), Y4, Y6; \
	VPMINSD at+96(SI), Y5, Y7; \
	VPMAXSD at+64(SI), Y4, Y4; \
	VPMAXSD at+96(SI), Y5, Y5; \
	VPMINSD Y6, Y7, Y6;      \
	VPMAXSD Y4, Y5, most;    \
	VPMINSD Y6, Y15, Y15

// JOINING prepares STORE for fields of BX bits.
#define JOINING \
	VMOVQ        BX, X13;       \
	VPBROADCASTQ X13, Y13;      \
	VPADDQ       Y13, Y13, Y12; \
	VPSUBQ       Y12, Y9, Y11;  \
	SHRL         $1, BX

// STORE joins the eight fields of Y0 in twos and then in fours, and stores
// each four in BX bytes. A store's excess is overwritten by the next.
#define STORE \
	VPSRLQ       $32, Y0, Y1;       \
	VPBLENDD     $0xaa, Y14, Y0, Y0; \
	VPSLLVQ      Y13, Y1, Y1;       \
	VPOR         Y1, Y0, Y0;        \
	VPSRLVQ      Y11, Y0, Y2;       \
	VPSRLDQ      $8, Y0, Y1;        \
	VPSLLVQ      Y12, Y1, Y1;       \
	VPOR         Y1, Y0, Y0;        \
	VPBLENDD     $0xcc, Y2, Y0, Y0; \
	VMOVDQU      X0, (DI);          \
	VEXTRACTI128 $1, Y0, (DI)(BX*1); \
	LEAQ         (DI)(BX*2), DI

// WIDE packs eight deltas.
#define WIDE(at) \
	VMOVDQU at(SI), Y0;  \
	VPSUBD  Y15, Y0, Y0; \
	STORE

// NARROW packs sixteen deltas, having joined them in twos.
#define NARROW(at) \
	VMOVDQU at+0(SI), Y0;      \
	VMOVDQU at+32(SI), Y1;     \
	VPSUBD  Y15, Y0, Y0;       \
	VPSUBD  Y15, Y1, Y1;       \
	VSHUFPS $0xdd, Y1, Y0, Y2; \
	VSHUFPS $0x88, Y1, Y0, Y0; \
	VPSLLVD Y10, Y2, Y2;       \
	VPOR    Y2, Y0, Y0;        \
	VPERMQ  $0xd8, Y0, Y0;     \
	STORE

// func packBlock(dst *[largestBlock]byte, deltas *[128]int32) int
TEXT ·packBlock(SB), NOSPLIT, $16-24
	MOVQ    dst+0(FP), DI
	MOVQ    deltas+8(FP), SI
	VMOVDQU (SI), Y15
	RANGE(0, Y0)
	RANGE(128, Y1)
	RANGE(256, Y2)
	RANGE(384, Y3)

	// The least delta, in every lane of Y15.
	VPERMQ  $0x4e, Y15, Y4
	VPMINSD Y4, Y15, Y15
	VPSHUFD $0x4e, Y15, Y4
	VPMINSD Y4, Y15, Y15
	VPSHUFD $0xb1, Y15, Y4
	VPMINSD Y4, Y15, Y15

	// Each miniblock's largest delta above it, on the stack.
	VPUNPCKLDQ   Y1, Y0, Y4
	VPUNPCKHDQ   Y1, Y0, Y0
	VPMAXSD      Y4, Y0, Y0
	VPUNPCKLDQ   Y3, Y2, Y4
	VPUNPCKHDQ   Y3, Y2, Y2
	VPMAXSD      Y4, Y2, Y2
	VPUNPCKLQDQ  Y2, Y0, Y4
	VPUNPCKHQDQ  Y2, Y0, Y0
	VPMAXSD      Y4, Y0, Y0
	VEXTRACTI128 $1, Y0, X4
	VPMAXSD      X4, X0, X0
	VPSUBD       X15, X0, X0
	VMOVDQU      X0, (SP)

	// The least delta as a zigzag varint.
	VMOVD X15, AX
	LEAL  (AX)(AX*1), BX
	SARL  $31, AX
	XORL  BX, AX

varint:
	MOVL AX, BX
	ORL  $0x80, BX
	MOVB BX, (DI)
	INCQ DI
	SHRL $7, AX
	JNZ  varint
	ANDB $0x7f, -1(DI)

	MOVQ         DI, DX        // the widths
	ADDQ         $4, DI
	VPXOR        Y14, Y14, Y14
	MOVL         $64, AX
	VMOVQ        AX, X9
	VPBROADCASTQ X9, Y9
	XORL         CX, CX

miniblock:
	MOVL (SP)(CX*4), BX
	LEAQ 1(BX)(BX*1), BX
	BSRQ BX, BX
	CMPL BX, $16
	JA   wide

	MOVB         BX, (DX)(CX*1)
	VMOVD        BX, X10
	VPBROADCASTD X10, Y10
	ADDL         BX, BX
	JOINING
	NARROW(0)
	NARROW(64)
	JMP          packed

wide:
	INCL BX
	ANDL $~1, BX
	MOVB BX, (DX)(CX*1)
	JOINING
	WIDE(0)
	WIDE(32)
	WIDE(64)
	WIDE(96)

packed:
	ADDQ $128, SI
	INCL CX
	CMPL CX, $4
	JB   miniblock

	SUBQ dst+0(FP), DI
	MOVQ DI, ret+16(FP)
	VZEROUPPER
	RET
