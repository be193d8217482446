//go:build !purego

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

// WIDEN stores 16 bit positions, given as bytes, as columns.
#define WIDEN(bytes, offset) \
	VPMOVZXBD bytes, Z3  \
	VPADDD    Z2, Z3, Z3 \
	VMOVDQU32 Z3, offset(DI)(AX*4)

// func takeColumnsAVX512(bitmap *uint64, from, to int, words, cols *uint32) int
TEXT ·takeColumnsAVX512(SB), NOSPLIT, $0-48
	MOVQ         bitmap+0(FP), SI
	MOVQ         from+8(FP), BX
	MOVQ         to+16(FP), CX
	MOVQ         words+24(FP), R8
	MOVQ         cols+32(FP), DI
	ANDQ         $-8, BX
	VMOVDQU64    ·counting(SB), Z0
	VPMOVZXBD    X0, Z1
	VPBROADCASTD BX, Z2
	VPADDD       Z2, Z1, Z1
	MOVL         $16, AX
	VPBROADCASTD AX, Z2
	MOVQ         R8, R9

	// List the words that are not zero, with no branch on their content.
scan:
	VMOVDQU64     (SI)(BX*8), Z3
	VMOVDQU64     64(SI)(BX*8), Z4
	VPTESTMQ      Z3, Z3, K1
	VPTESTMQ      Z4, Z4, K2
	KUNPCKBW      K1, K2, K1
	VPCOMPRESSD.Z Z1, K1, Z3
	VMOVDQU32     Z3, (R9)
	KMOVW         K1, DX
	POPCNTL       DX, DX
	LEAQ          (R9)(DX*4), R9
	VPADDD        Z2, Z1, Z1
	ADDQ          $16, BX
	CMPQ          BX, CX
	JLT           scan

	XORL AX, AX
	CMPQ R8, R9
	JEQ  done

word:
	MOVL          (R8), BX
	KMOVQ         (SI)(BX*8), K1
	POPCNTQ       (SI)(BX*8), DX
	MOVQ          $0, (SI)(BX*8)
	VPBROADCASTD  (R8), Z2
	VPSLLD        $6, Z2, Z2
	VPCOMPRESSB.Z Z0, K1, Z1
	WIDEN(X1, 0)
	CMPQ          DX, $16
	JLE           next
	VEXTRACTI32X4 $1, Z1, X4
	WIDEN(X4, 64)
	VEXTRACTI32X4 $2, Z1, X4
	WIDEN(X4, 128)
	VEXTRACTI32X4 $3, Z1, X4
	WIDEN(X4, 192)

next:
	ADDQ DX, AX
	ADDQ $4, R8
	CMPQ R8, R9
	JNE  word

done:
	MOVQ AX, ret+40(FP)
	VZEROUPPER
	RET
