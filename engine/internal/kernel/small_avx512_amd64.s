//go:build !purego

#include "network_amd64.h"
#include "textflag.h"

// The sorting network over 1 to 16 registers of 16 keys, Z0 to Z15.

// XORn permutes each lane with the lane whose number differs by exclusive or with n.
#define XOR1  Z16
#define XOR2  Z17
#define XOR3  Z18
#define XOR4  Z19
#define XOR7  Z20
#define XOR8  Z21
#define XOR15 Z22
#define LANES Z23

// BITn selects the lanes whose number has the bit of value n.
#define BIT1 K1
#define BIT2 K2
#define BIT4 K3
#define BIT8 K4

#define PERMUTATION(n, to) \
	MOVL         $n, AX \
	VPBROADCASTD AX, to \
	VPXORD       LANES, to, to

#define MASK(bits, to) \
	MOVL  $bits, AX \
	KMOVW AX, to

// STEP orders pairs of lanes: the larger key goes to the lane in upper.
#define STEP(from, to, partner, upper) \
	VPERMD  from, partner, Z31 \
	VPMINUD from, Z31, to      \
	VPMAXUD from, Z31, upper, to

// ORDER orders two registers lane by lane, and FLIP does so with the second reversed.
#define ORDER(a, b) \
	VMOVDQA32 b, Z31    \
	VPMAXUD   a, Z31, b \
	VPMINUD   a, Z31, a

#define FLIP(a, b) \
	VPERMD  b, XOR15, Z31 \
	VPMAXUD a, Z31, b     \
	VPMINUD a, Z31, a

#define CLEAN1(a) \
	STEP(a, Z30, XOR8, BIT8); STEP(Z30, a, XOR4, BIT4); STEP(a, Z30, XOR2, BIT2); STEP(Z30, a, XOR1, BIT1)

// KEYS makes the next 16 keys. Those past the last column are all ones, and stay last.
#define KEYS(a) \
	VPCMPD      $1, Z26, Z24, K5 \
	VMOVDQU32.Z (SI), K5, Z30    \
	VPSRLVD     Z27, Z30, Z30    \
	VPSLLD      $8, Z30, Z30     \
	VMOVDQA32   Z28, a           \
	VPORD       Z24, Z30, K5, a  \
	VPADDD      Z25, Z24, Z24    \
	ADDQ        $64, SI

#define SORT1(a) \
	KEYS(a);                                                                           \
	STEP(a, Z30, XOR1, BIT1);                                                          \
	STEP(Z30, a, XOR3, BIT2); STEP(a, Z30, XOR1, BIT1);                                \
	STEP(Z30, a, XOR7, BIT4); STEP(a, Z30, XOR2, BIT2); STEP(Z30, a, XOR1, BIT1);      \
	STEP(a, Z30, XOR15, BIT8); STEP(Z30, a, XOR4, BIT4); STEP(a, Z30, XOR2, BIT2);     \
	STEP(Z30, a, XOR1, BIT1)

#define STORE4(offset, a, b, c, d) \
	VMOVDQU32 a, (offset)(DI); VMOVDQU32 b, (offset+64)(DI); VMOVDQU32 c, (offset+128)(DI); VMOVDQU32 d, (offset+192)(DI)

// func sortKeysAVX512(keys *[256]uint32, cols *uint32, n, dropped int)
TEXT ·sortKeysAVX512(SB), NOSPLIT, $0-32
	MOVQ         keys+0(FP), DI
	MOVQ         cols+8(FP), SI
	MOVQ         n+16(FP), CX
	MOVQ         dropped+24(FP), DX
	VPMOVZXBD    ·counting(SB), LANES
	VMOVDQA32    LANES, Z24            // the next positions
	MOVL         $16, AX
	VPBROADCASTD AX, Z25
	VPBROADCASTD CX, Z26
	VPBROADCASTD DX, Z27
	VPTERNLOGD   $0xff, Z28, Z28, Z28
	PERMUTATION(1, XOR1)
	PERMUTATION(2, XOR2)
	PERMUTATION(3, XOR3)
	PERMUTATION(4, XOR4)
	PERMUTATION(7, XOR7)
	PERMUTATION(8, XOR8)
	PERMUTATION(15, XOR15)
	MASK(0xaaaa, BIT1)
	MASK(0xcccc, BIT2)
	MASK(0xf0f0, BIT4)
	MASK(0xff00, BIT8)

	// Double the sorted registers until they hold all n keys.
	SORT1(Z0)
	CMPQ CX, $16
	JLE  store4
	SORT1(Z1)
	MERGE2(Z0, Z1)
	CMPQ CX, $32
	JLE  store4
	SORT2(Z2, Z3)
	MERGE4(Z0, Z1, Z2, Z3)
	CMPQ CX, $64
	JLE  store4
	SORT4(Z4, Z5, Z6, Z7)
	MERGE8(Z0, Z1, Z2, Z3, Z4, Z5, Z6, Z7)
	CMPQ CX, $128
	JLE  store8
	SORT4(Z8, Z9, Z10, Z11)
	SORT4(Z12, Z13, Z14, Z15)
	MERGE8(Z8, Z9, Z10, Z11, Z12, Z13, Z14, Z15)
	FLIP(Z0, Z15); FLIP(Z1, Z14); FLIP(Z2, Z13); FLIP(Z3, Z12)
	FLIP(Z4, Z11); FLIP(Z5, Z10); FLIP(Z6, Z9); FLIP(Z7, Z8)
	CLEAN8(Z0, Z1, Z2, Z3, Z4, Z5, Z6, Z7)
	CLEAN8(Z8, Z9, Z10, Z11, Z12, Z13, Z14, Z15)
	STORE4(768, Z12, Z13, Z14, Z15)
	STORE4(512, Z8, Z9, Z10, Z11)

store8:
	STORE4(256, Z4, Z5, Z6, Z7)

store4:
	STORE4(0, Z0, Z1, Z2, Z3)
	VZEROUPPER
	RET
