//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// func sieveAVX512(bits *[128]uint64, probes []probe, least uint8, h *hits) uint64
TEXT ·sieveAVX512(SB), NOSPLIT, $0-56
	MOVQ  bits+0(FP), SI
	MOVQ  probes_base+8(FP), BX
	MOVQ  probes_len+16(FP), CX
	MOVQ  h+40(FP), DI
	VPXOR X0, X0, X0
	VPXOR X2, X2, X2
	TESTQ CX, CX
	JZ    compare

probe:
	MOVBLZX        probe_bit(BX), AX
	KMOVQ          (SI)(AX*8), K1
	VPBROADCASTB   probe_squares(BX), Z1
	VPBROADCASTB   probe_sizes(BX), Z3
	VPADDB         Z1, Z0, K1, Z0
	VPADDB         Z3, Z2, K1, Z2
	ADDQ           $probe__size, BX
	DECQ           CX
	JNZ            probe

compare:
	VMOVDQU8     Z0, hits_squares(DI)
	VMOVDQU8     Z2, hits_sizes(DI)
	MOVBLZX      least+32(FP), AX
	VPBROADCASTB AX, Z1
	VPCMPUB      $5, Z1, Z0, K1 // not less
	KMOVQ        K1, ret+48(FP)
	VZEROUPPER
	RET

// For each of 32 postings, the byte of a word that has its bit.
DATA byteOf<>+0(SB)/8, $0x0000000000000000
DATA byteOf<>+8(SB)/8, $0x0101010101010101
DATA byteOf<>+16(SB)/8, $0x0202020202020202
DATA byteOf<>+24(SB)/8, $0x0303030303030303
GLOBL byteOf<>(SB), RODATA|NOPTR, $32

// ADD32 adds the squares in Y2, and the sizes in Y8, to the sums of those of 32 postings whose bits are set at offset.
#define ADD32(offset, squares, sizes) \
	VPBROADCASTD offset(SI)(AX*8), Y3; \
	VPSHUFB      Y4, Y3, Y3;           \
	VPAND        Y5, Y3, Y3;           \
	VPCMPEQB     Y5, Y3, Y3;           \
	VPAND        Y8, Y3, Y9;           \
	VPAND        Y2, Y3, Y3;           \
	VPADDB       Y9, sizes, sizes;     \
	VPADDB       Y3, squares, squares

// REACHED sets a bit of mask for each sum that is at least Y2.
#define REACHED(sums, mask) \
	VPMAXUB   Y2, sums, Y3; \
	VPCMPEQB  Y3, sums, Y3; \
	VPMOVMSKB Y3, mask

// func sieveAVX2(bits *[128]uint64, probes []probe, least uint8, h *hits) uint64
TEXT ·sieveAVX2(SB), NOSPLIT, $0-56
	MOVQ         bits+0(FP), SI
	MOVQ         probes_base+8(FP), BX
	MOVQ         probes_len+16(FP), CX
	MOVQ         h+40(FP), DI
	VPXOR        X0, X0, X0
	VPXOR        X1, X1, X1
	VPXOR        X6, X6, X6
	VPXOR        X7, X7, X7
	VMOVDQU      byteOf<>(SB), Y4
	MOVQ         $0x8040201008040201, AX
	VMOVQ        AX, X5
	VPBROADCASTQ X5, Y5
	TESTQ        CX, CX
	JZ           compare

probe:
	MOVBLZX      probe_bit(BX), AX
	VPBROADCASTB probe_squares(BX), Y2
	VPBROADCASTB probe_sizes(BX), Y8
	ADD32(0, Y0, Y6)
	ADD32(4, Y1, Y7)
	ADDQ         $probe__size, BX
	DECQ         CX
	JNZ          probe

compare:
	VMOVDQU      Y0, hits_squares(DI)
	VMOVDQU      Y1, (hits_squares+32)(DI)
	VMOVDQU      Y6, hits_sizes(DI)
	VMOVDQU      Y7, (hits_sizes+32)(DI)
	MOVBLZX      least+32(FP), AX
	VMOVD        AX, X2
	VPBROADCASTB X2, Y2
	REACHED(Y0, AX)
	REACHED(Y1, DX)
	SHLQ         $32, DX
	ORQ          DX, AX
	MOVQ         AX, ret+48(FP)
	VZEROUPPER
	RET

// func prefetch(bytes []byte)
TEXT ·prefetch(SB), NOSPLIT, $0-24
	MOVQ bytes_base+0(FP), SI
	MOVQ bytes_len+8(FP), CX
	ADDQ SI, CX
	ANDQ $-64, SI

line:
	PREFETCHT0 (SI)
	ADDQ       $64, SI
	CMPQ       SI, CX
	JB         line
	RET
