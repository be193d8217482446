//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// The bytes 0 to 63.
DATA ·counting+0(SB)/8, $0x0706050403020100
DATA ·counting+8(SB)/8, $0x0f0e0d0c0b0a0908
DATA ·counting+16(SB)/8, $0x1716151413121110
DATA ·counting+24(SB)/8, $0x1f1e1d1c1b1a1918
DATA ·counting+32(SB)/8, $0x2726252423222120
DATA ·counting+40(SB)/8, $0x2f2e2d2c2b2a2928
DATA ·counting+48(SB)/8, $0x3736353433323130
DATA ·counting+56(SB)/8, $0x3f3e3d3c3b3a3938
GLOBL ·counting(SB), RODATA|NOPTR, $64

// func sweepAVX512(sums []uint64, unused uint64, cols *uint32, values *uint64) int
TEXT ·sweepAVX512(SB), NOSPLIT, $0-56
	MOVQ         sums_base+0(FP), SI
	MOVQ         sums_len+8(FP), CX
	VPBROADCASTQ unused+24(FP), Z0
	MOVQ         cols+32(FP), DI
	MOVQ         values+40(FP), R8
	VPMOVZXBD    ·counting(SB), Z1
	MOVL         $16, AX
	VPBROADCASTD AX, Z2
	XORL         AX, AX

sixteen:
	VMOVDQU64     (SI), Z3
	VMOVDQU64     64(SI), Z4
	VMOVDQU64     Z0, (SI)
	VMOVDQU64     Z0, 64(SI)
	VPCMPQ        $4, Z0, Z3, K1
	VPCMPQ        $4, Z0, Z4, K2
	KUNPCKBW      K1, K2, K3
	VPCOMPRESSQ   Z3, K1, Z3
	VPCOMPRESSQ   Z4, K2, Z4
	VMOVDQA32     Z1, Z5
	VPCOMPRESSD   Z5, K3, Z5
	KMOVB         K1, BX
	KMOVW         K3, DX
	POPCNTL       BX, BX
	POPCNTL       DX, DX
	ADDQ          AX, BX
	VMOVDQU64     Z3, (R8)(AX*8)
	VMOVDQU64     Z4, (R8)(BX*8)
	VMOVDQU32     Z5, (DI)(AX*4)
	ADDQ          DX, AX
	VPADDD        Z2, Z1, Z1
	ADDQ          $128, SI
	SUBQ          $16, CX
	JG            sixteen
	MOVQ          AX, ret+48(FP)
	VZEROUPPER
	RET

// WIDEN stores 16 positions, given as bytes and counted from Z2, as numbers.
#define WIDEN(bytes, offset) \
	VPMOVZXBD bytes, Z3  \
	VPADDD    Z2, Z3, Z3 \
	VMOVDQU32 Z3, offset(DI)

// TAKE lists the positions of the 64 marks at from that are set, and clears them.
// On Zen, a compression waits for the old value of its target unless that is cleared first.
#define TAKE(from, done) \
	VPTESTMB      from, Z6, K1   \
	VMOVDQU64     Z5, from       \
	KMOVQ         K1, DX         \
	POPCNTQ       DX, DX         \
	VPXOR         X1, X1, X1     \
	VPCOMPRESSB.Z Z0, K1, Z1     \
	WIDEN(X1, 0)                 \
	CMPQ          DX, $16        \
	JLE           done           \
	VEXTRACTI32X4 $1, Z1, X4     \
	WIDEN(X4, 64)                \
	VEXTRACTI32X4 $2, Z1, X4     \
	WIDEN(X4, 128)               \
	VEXTRACTI32X4 $3, Z1, X4     \
	WIDEN(X4, 192)               \
done:                            \
	LEAQ          (DI)(DX*4), DI

// func takeColumnsAVX512(d *denseBuffers, cols *uint32) int
TEXT ·takeColumnsAVX512(SB), NOSPLIT, $0-24
	MOVQ       d+0(FP), AX
	MOVQ       denseBuffers_groups(AX), SI
	MOVQ       (denseBuffers_groups+8)(AX), CX
	MOVQ       denseBuffers_listed(AX), DI
	MOVQ       DI, R8
	VMOVDQU64  ·counting(SB), Z0
	VPXORD     Z5, Z5, Z5
	VPTERNLOGD $0xff, Z6, Z6, Z6
	XORL       BX, BX

groups:
	VPBROADCASTD BX, Z2
	TAKE((SI)(BX*1), groupsTaken)
	ADDQ         $64, BX
	CMPQ         BX, CX
	JLT          groups

	MOVQ DI, R9
	MOVQ denseBuffers_marks(AX), SI
	MOVQ cols+8(FP), DI
	CMPQ R8, R9
	JEQ  done

group:
	MOVL         (R8), BX
	SHLL         $6, BX
	VPBROADCASTD BX, Z2
	TAKE((SI)(BX*1), marksTaken)
	ADDQ         $4, R8
	CMPQ         R8, R9
	JNE          group

done:
	SUBQ cols+8(FP), DI
	SHRQ $2, DI
	MOVQ DI, ret+16(FP)
	VZEROUPPER
	RET
