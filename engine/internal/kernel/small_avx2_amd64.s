//go:build !purego

#include "network_amd64.h"
#include "textflag.h"

// The sorting network over blocks of 1 to 8 registers of 8 keys, Y0 to Y7. Blocks are merged in memory.

#define REVERSED  Y10
#define POSITIONS Y11
#define EIGHTS    Y12
#define COUNT     Y13
#define DROPPED   X14

// STEP orders each lane with its partner in Y8: the larger key goes to the lanes in upper.
#define STEP(a, upper) \
	VPMINUD  a, Y8, Y9 \
	VPMAXUD  a, Y8, a  \
	VPBLENDD $upper, a, Y9, a

// XORn pairs the lanes whose numbers differ by exclusive or with n.
#define XOR1(a) VPSHUFD $0xb1, a, Y8; STEP(a, 0xaa)
#define XOR2(a) VPSHUFD $0x4e, a, Y8; STEP(a, 0xcc)
#define XOR3(a) VPSHUFD $0x1b, a, Y8; STEP(a, 0xcc)
#define XOR4(a) VPERM2I128 $1, a, a, Y8; STEP(a, 0xf0)
#define XOR7(a) VPERMD a, REVERSED, Y8; STEP(a, 0xf0)

// ORDER orders two registers lane by lane, and FLIP does so with the second reversed.
#define ORDER(a, b) VMOVDQA b, Y8; VPMAXUD a, Y8, b; VPMINUD a, Y8, a
#define FLIP(a, b) VPERMD b, REVERSED, Y8; VPMAXUD a, Y8, b; VPMINUD a, Y8, a

#define CLEAN1(a) XOR4(a); XOR2(a); XOR1(a)

// KEYS makes the next 8 keys. Those past the last column are all ones, and stay last.
#define KEYS(a) \
	VMOVDQU  (SI), a                      \
	VPSRLD   DROPPED, a, a                \
	VPSLLD   $8, a, a                     \
	VPCMPGTD COUNT, POSITIONS, Y8         \
	VPOR     POSITIONS, a, a              \
	VPOR     Y8, a, a                     \
	VPADDD   EIGHTS, POSITIONS, POSITIONS \
	ADDQ     $32, SI

#define SORT1(a) KEYS(a); XOR1(a); XOR3(a); XOR1(a); XOR7(a); XOR2(a); XOR1(a)

#define EACH_REGISTER(DO) DO(Y0, 0); DO(Y1, 32); DO(Y2, 64); DO(Y3, 96); DO(Y4, 128); DO(Y5, 160); DO(Y6, 192); DO(Y7, 224)
#define PAD(a, offset) VPCMPEQD a, a, a
#define LOAD(a, offset) VMOVDQU offset(DI), a
#define STORE(a, offset) VMOVDQU a, offset(DI)

// sortBlock makes and sorts the next 64 of CX keys, at DI. It doubles the sorted registers until they hold them all.
TEXT sortBlock<>(SB), NOSPLIT, $0-0
	EACH_REGISTER(PAD)
	CMPQ CX, $0
	JLE  store
	SORT1(Y0)
	CMPQ CX, $8
	JLE  store
	SORT1(Y1)
	MERGE2(Y0, Y1)
	CMPQ CX, $16
	JLE  store
	SORT2(Y2, Y3)
	MERGE4(Y0, Y1, Y2, Y3)
	CMPQ CX, $32
	JLE  store
	SORT4(Y4, Y5, Y6, Y7)
	MERGE8(Y0, Y1, Y2, Y3, Y4, Y5, Y6, Y7)

store:
	EACH_REGISTER(STORE)
	ADDQ $256, DI
	SUBQ $64, CX
	RET

// cleanBlock sorts the bitonic block at DI, and moves past it.
TEXT cleanBlock<>(SB), NOSPLIT, $0-0
	EACH_REGISTER(LOAD)
	CLEAN8(Y0, Y1, Y2, Y3, Y4, Y5, Y6, Y7)
	EACH_REGISTER(STORE)
	ADDQ $256, DI
	RET

// PAIRS applies ORDER or FLIP to n registers' worth of keys from first on, and their partners, which lie step apart.
#define PAIRS(label, APPLY, n, first, partner, step) \
	LEAQ    first(DI), AX   \
	LEAQ    partner(DI), BX \
	MOVL    $n, DX          \
label:                      \
	VMOVDQU (AX), Y0        \
	VMOVDQU (BX), Y1        \
	APPLY(Y0, Y1)           \
	VMOVDQU Y0, (AX)        \
	VMOVDQU Y1, (BX)        \
	ADDQ    $32, AX         \
	ADDQ    $step, BX       \
	DECL    DX              \
	JNZ     label

// mergeBlocks merges the two sorted blocks before DI.
TEXT mergeBlocks<>(SB), NOSPLIT, $0-0
	SUBQ $512, DI
	PAIRS(flip, FLIP, 8, 0, 480, -32)
	CALL cleanBlock<>(SB)
	CALL cleanBlock<>(SB)
	RET

// func sortKeysAVX2(keys *[256]uint32, cols *uint32, n, dropped int)
TEXT ·sortKeysAVX2(SB), NOSPLIT, $0-32
	MOVQ         keys+0(FP), DI
	MOVQ         cols+8(FP), SI
	MOVQ         n+16(FP), CX
	VMOVQ        dropped+24(FP), DROPPED
	VPMOVZXBD    ·counting(SB), POSITIONS
	VPCMPEQD     Y8, Y8, Y8
	VPSRLD       $29, Y8, REVERSED
	VPSUBD       Y8, REVERSED, EIGHTS
	VPXOR        POSITIONS, REVERSED, REVERSED
	VMOVD        CX, X13
	VPBROADCASTD X13, COUNT
	VPADDD       Y8, COUNT, COUNT               // the last position

	CALL sortBlock<>(SB)
	CMPQ CX, $0
	JLE  done
	CALL sortBlock<>(SB)
	CALL mergeBlocks<>(SB)
	CMPQ CX, $0
	JLE  done
	CALL sortBlock<>(SB)
	CALL sortBlock<>(SB)
	CALL mergeBlocks<>(SB)
	SUBQ $1024, DI
	PAIRS(flip, FLIP, 16, 0, 992, -32)
	PAIRS(lower, ORDER, 8, 0, 256, 32)
	PAIRS(upper, ORDER, 8, 512, 768, 32)
	CALL cleanBlock<>(SB)
	CALL cleanBlock<>(SB)
	CALL cleanBlock<>(SB)
	CALL cleanBlock<>(SB)

done:
	VZEROUPPER
	RET
