//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// SWEEP moves those of four sums that are in use to the values at R8, and leaves their mask in a register.
#define SWEEP(offset, mask) \
	VMOVDQU   offset(SI), Y3    \
	VMOVDQU   Y0, offset(SI)    \
	VPCMPEQQ  Y0, Y3, Y4        \
	VMOVMSKPD Y4, mask          \
	XORL      $15, mask         \
	LEAL      (mask)(mask*1), DX \
	ADDL      DX, DX            \
	VMOVDQU   (R10)(DX*8), Y4   \
	VPERMD    Y3, Y4, Y3        \
	VMOVDQU   Y3, (R8)          \
	POPCNTL   mask, DX          \
	LEAQ      (R8)(DX*8), R8

// LIST stores the positions of the bits of the byte in DX, counted from Y1, at DI, and moves both on.
#define LIST \
	VPMOVZXBD (R11)(DX*8), Y3 \
	VPADDD    Y1, Y3, Y3      \
	VMOVDQU   Y3, (DI)        \
	VPADDD    Y2, Y1, Y1      \
	POPCNTL   DX, DX          \
	LEAQ      (DI)(DX*4), DI

#define PREPARE_LIST \
	LEAQ         ·setBits(SB), R11 \
	VPBROADCASTB ·counting+8(SB), X2 \
	VPMOVZXBD    X2, Y2

// func sweepAVX2(sums []uint64, unused uint64, cols *uint32, values *uint64) int
TEXT ·sweepAVX2(SB), NOSPLIT, $0-56
	MOVQ         sums_base+0(FP), SI
	MOVQ         sums_len+8(FP), CX
	VPBROADCASTQ unused+24(FP), Y0
	MOVQ         cols+32(FP), DI
	MOVQ         values+40(FP), R8
	LEAQ         ·packWords(SB), R10
	PREPARE_LIST
	VPXOR        Y1, Y1, Y1

eight:
	SWEEP(0, AX)
	SWEEP(32, BX)
	SHLL $4, BX
	LEAL (AX)(BX*1), DX
	LIST
	ADDQ $64, SI
	SUBQ $8, CX
	JG   eight
	SUBQ cols+32(FP), DI
	SHRQ $2, DI
	MOVQ DI, ret+48(FP)
	VZEROUPPER
	RET

// BIT stores the position of the lowest bit of AX, counted from BX, as the i-th number at DI, and clears the bit.
#define BIT(i) \
	TZCNTQ AX, R10       \
	BLSRQ  AX, AX        \
	ADDL   BX, R10       \
	MOVL   R10, (4*i)(DI)

#define BYTE_OF_BITS MOVBLZX AX, DX; SHRQ $8, AX; LIST

// TAKE lists the positions of the 64 marks from position BX on that are set, and clears them.
#define TAKE(many, done) \
	VPCMPEQB     (SI)(BX*1), Y6, Y3   \
	VPCMPEQB     32(SI)(BX*1), Y6, Y4 \
	VPMOVMSKB    Y3, AX               \
	VPMOVMSKB    Y4, DX               \
	SHLQ         $32, DX              \
	ORQ          DX, AX               \
	JZ           done                 \
	VMOVDQU      Y5, (SI)(BX*1)       \
	VMOVDQU      Y5, 32(SI)(BX*1)     \
	POPCNTQ      AX, DX               \
	CMPL         DX, $4               \
	JGT          many                 \
	BIT(0); BIT(1); BIT(2); BIT(3)    \
	LEAQ         (DI)(DX*4), DI       \
	JMP          done                 \
many:                                 \
	VMOVD        BX, X1               \
	VPBROADCASTD X1, Y1               \
	BYTE_OF_BITS; BYTE_OF_BITS; BYTE_OF_BITS; BYTE_OF_BITS \
	BYTE_OF_BITS; BYTE_OF_BITS; BYTE_OF_BITS; BYTE_OF_BITS \
done:

// func takeColumnsAVX2(d *denseBuffers, cols *uint32) int
TEXT ·takeColumnsAVX2(SB), NOSPLIT, $0-24
	MOVQ         d+0(FP), R12
	MOVQ         denseBuffers_groups(R12), SI
	MOVQ         (denseBuffers_groups+8)(R12), CX
	MOVQ         denseBuffers_listed(R12), DI
	MOVQ         DI, R8
	PREPARE_LIST
	VPXOR        Y5, Y5, Y5
	VPBROADCASTB ·counting+1(SB), Y6
	XORL         BX, BX

groups:
	TAKE(manyGroups, groupsTaken)
	ADDQ $64, BX
	CMPQ BX, CX
	JLT  groups

	MOVQ DI, R9
	MOVQ denseBuffers_marks(R12), SI
	MOVQ cols+8(FP), DI
	CMPQ R8, R9
	JEQ  done

group:
	MOVL (R8), BX
	SHLL $6, BX
	TAKE(manyMarks, marksTaken)
	ADDQ $4, R8
	CMPQ R8, R9
	JNE  group

done:
	SUBQ cols+8(FP), DI
	SHRQ $2, DI
	MOVQ DI, ret+16(FP)
	VZEROUPPER
	RET
