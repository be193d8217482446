//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// Vector registers 0 to 3 hold the unused sum, the bar, the base and the cap.
#define ARGUMENTS(unusedSum, bar, base, cap) \
	MOVQ         s+0(FP), BX              \
	MOVQ         sums_base+8(FP), SI      \
	MOVQ         sums_len+16(FP), CX      \
	MOVQ         norms+32(FP), DI         \
	VBROADCASTSD unused+40(FP), unusedSum \
	VBROADCASTSD Sieve_bar(BX), bar       \
	VBROADCASTSD Goal_Base(BX), base      \
	VBROADCASTSD Goal_Cap(BX), cap        \
	MOVL         col+48(FP), R10          \
	MOVQ         cols+56(FP), R8          \
	MOVQ         values+64(FP), R9        \
	XORL         AX, AX                   \
	XORL         R11, R11                 \
	CMPB         Goal_Measure(BX), $const_BySquare

#define NOT_AT_MOST $6

// These set a mask for those of 8 sums that pass.

#define SUM_512(offset, sums, mask) VPCMPQ $5, Z1, sums, mask

#define SQUARE_512(offset, sums, mask) \
	VMULPD offset(DI)(AX*8), Z1, Z6 \
	VMULPD sums, sums, Z7           \
	VCMPPD NOT_AT_MOST, Z6, Z7, mask

#define SHARE_512(offset, sums, mask) \
	VADDPD offset(DI)(AX*8), Z2, Z6 \
	VMINPD Z6, Z3, Z6               \
	VMULPD Z6, Z1, Z6               \
	VCMPPD NOT_AT_MOST, Z6, sums, mask

// NEXT leaves a group's sums behind, and goes on with the next unless enough have passed.
#define NEXT(group) \
	ADDQ $16, AX                \
	CMPQ R11, $const_sweepBatch \
	JGE  done                   \
	CMPQ AX, CX                 \
	JLT  group                  \
	JMP  done

#define GROUPS_512(group, skip, TEST) \
group:                               \
	VMOVDQU64     (SI)(AX*8), Z4     \
	VMOVDQU64     64(SI)(AX*8), Z5   \
	VMOVDQU64     Z0, (SI)(AX*8)     \
	VMOVDQU64     Z0, 64(SI)(AX*8)   \
	TEST(0, Z4, K1)                  \
	TEST(64, Z5, K2)                 \
	KORTESTB      K1, K2             \
	JZ            skip               \
	VPCMPQ        $4, Z0, Z4, K1, K1 \
	VPCMPQ        $4, Z0, Z5, K2, K2 \
	KUNPCKBW      K1, K2, K3         \
	LEAL          (R10)(AX*1), DX    \
	VPBROADCASTD  DX, Z6             \
	VPADDD        Z8, Z6, Z6         \
	VPCOMPRESSQ   Z4, K1, Z4         \
	VPCOMPRESSQ   Z5, K2, Z5         \
	VPCOMPRESSD   Z6, K3, Z6         \
	KMOVB         K1, BX             \
	KMOVW         K3, DX             \
	POPCNTL       BX, BX             \
	POPCNTL       DX, DX             \
	ADDQ          R11, BX            \
	VMOVDQU64     Z4, (R9)(R11*8)    \
	VMOVDQU64     Z5, (R9)(BX*8)     \
	VMOVDQU32     Z6, (R8)(R11*4)    \
	ADDQ          DX, R11            \
skip:                                \
	NEXT(group)

// func sweepPassingAVX512(s *Sieve, sums []uint64, norms *float64, unused uint64, col uint32, cols *uint32, values *uint64) (swept, n int)
TEXT ·sweepPassingAVX512(SB), NOSPLIT, $0-88
	VPMOVZXBD ·counting(SB), Z8
	ARGUMENTS(Z0, Z1, Z2, Z3)
	JEQ squares
	JHI shares
	GROUPS_512(plain, skipPlain, SUM_512)
	GROUPS_512(squares, skipSquares, SQUARE_512)
	GROUPS_512(shares, skipShares, SHARE_512)

done:
	MOVQ AX, swept+72(FP)
	MOVQ R11, n+80(FP)
	VZEROUPPER
	RET

#define AT_MOST $2

// These set the lanes of Y6 for those of the 4 sums in Y4 that fail.

#define SUM_256(offset) VPCMPGTQ Y4, Y1, Y6

#define SQUARE_256(offset) \
	VMULPD offset(DI)(AX*8), Y1, Y6 \
	VMULPD Y4, Y4, Y7               \
	VCMPPD AT_MOST, Y6, Y7, Y6

#define SHARE_256(offset) \
	VADDPD offset(DI)(AX*8), Y2, Y6 \
	VMINPD Y6, Y3, Y6               \
	VMULPD Y6, Y1, Y6               \
	VCMPPD AT_MOST, Y6, Y4, Y6

// FOUR shifts a bit into DX for each of 4 sums, which is set if it fails or is unused.
#define FOUR(offset, TEST) \
	VMOVDQU   offset(SI)(AX*8), Y4 \
	TEST(offset)                   \
	VPCMPEQQ  Y0, Y4, Y4           \
	VPOR      Y4, Y6, Y6           \
	VMOVMSKPD Y6, BX               \
	SHLL      $4, DX               \
	ORL       BX, DX

#define GROUPS_256(group, one, skip, TEST) \
group:                       \
	XORL    DX, DX           \
	FOUR(96, TEST)           \
	FOUR(64, TEST)           \
	FOUR(32, TEST)           \
	FOUR(0, TEST)            \
	XORL    $0xffff, DX      \
	JZ      skip             \
one:                         \
	TZCNTL  DX, BX           \
	ADDQ    AX, BX           \
	MOVQ    (SI)(BX*8), R12  \
	ADDL    R10, BX          \
	MOVQ    R12, (R9)(R11*8) \
	MOVL    BX, (R8)(R11*4)  \
	INCQ    R11              \
	BLSRL   DX, DX           \
	JNZ     one              \
skip:                        \
	VMOVDQU Y0, (SI)(AX*8)   \
	VMOVDQU Y0, 32(SI)(AX*8) \
	VMOVDQU Y0, 64(SI)(AX*8) \
	VMOVDQU Y0, 96(SI)(AX*8) \
	NEXT(group)

// func sweepPassingAVX2(s *Sieve, sums []uint64, norms *float64, unused uint64, col uint32, cols *uint32, values *uint64) (swept, n int)
TEXT ·sweepPassingAVX2(SB), NOSPLIT, $0-88
	ARGUMENTS(Y0, Y1, Y2, Y3)
	JEQ squares
	JHI shares
	GROUPS_256(plain, onePlain, skipPlain, SUM_256)
	GROUPS_256(squares, oneSquare, skipSquares, SQUARE_256)
	GROUPS_256(shares, oneShare, skipShares, SHARE_256)

done:
	MOVQ AX, swept+72(FP)
	MOVQ R11, n+80(FP)
	VZEROUPPER
	RET

// These turn the sums in Z4 and the norms in Z5 into the numerators and denominators of keys, in Z6 and Z5.

#define SQUARE_KEYS \
	VPANDQ Z4, Z0, Z6 \
	VMULPD Z4, Z6, Z6

#define SHARE_KEYS \
	VMOVAPD Z4, Z6     \
	VADDPD  Z5, Z2, Z5 \
	VMINPD  Z5, Z3, Z5

#define EQUAL $0

// PASSING takes eight entries at a time. The norms of neighbouring columns need no gather.
#define PASSING(eight, last, scattered, fetched, skip, KEYS) \
eight:                                       \
	CMPQ        CX, $8                       \
	JLT         last                         \
	VPMOVZXDQ   (SI)(AX*4), Z7               \
	VMOVDQU64   (R8)(AX*8), Z4               \
	MOVL        (SI)(AX*4), DX               \
	LEAL        7(DX), R14                   \
	CMPL        R14, 28(SI)(AX*4)            \
	JNE         scattered                    \
	VMOVUPD     (DI)(DX*8), Z5               \
	JMP         fetched                      \
last:                                        \
	BZHIL       CX, R9, R9                   \
	KMOVB       R9, K3                       \
	VPMOVZXDQ.Z (SI)(AX*4), K3, Z7           \
	VMOVDQU64.Z (R8)(AX*8), K3, Z4           \
scattered:                                   \
	KMOVB       K3, K2                       \
	VPXORQ      Z5, Z5, Z5                   \
	VGATHERQPD  (DI)(Z7*8), K2, Z5           \
fetched:                                     \
	VPCMPEQQ    Z4, Z8, K2                   \
	VCMPPD      EQUAL, Z5, Z9, K2, K2        \
	KANDNB      K3, K2, K1                   \
	KEYS                                     \
	VMULPD      Z5, Z1, Z11                  \
	VCMPPD      NOT_AT_MOST, Z11, Z6, K1, K1 \
	KORTESTB    K1, K1                       \
	JZ          skip                         \
	VDIVPD      Z5, Z6, Z11                  \
	VMAXPD      Z10, Z11, Z11                \
	VPSRLQ      $32, Z11, Z11                \
	VPCOMPRESSQ Z7, K1, Z7                   \
	VPCOMPRESSQ Z4, K1, Z4                   \
	VPCOMPRESSQ Z11, K1, Z11                 \
	VPMOVQD     Z7, (R10)(R13*4)             \
	VMOVDQU64   Z4, (R11)(R13*8)             \
	VPMOVQD     Z11, (R12)(R13*4)            \
	KMOVB       K1, DX                       \
	POPCNTL     DX, DX                       \
	ADDQ        DX, R13                      \
skip:                                        \
	ADDQ        $8, AX                       \
	SUBQ        $8, CX                       \
	JG          eight                        \
	JMP         done

// func passingAVX512(s *Sieve, cols []uint32, values []uint64) int
TEXT ·passingAVX512(SB), NOSPLIT, $0-64
	MOVQ         s+0(FP), BX
	MOVQ         cols_base+8(FP), SI
	MOVQ         cols_len+16(FP), CX
	MOVQ         values_base+32(FP), R8
	MOVQ         $0x7fffffffffffffff, AX
	VPBROADCASTQ AX, Z0
	VBROADCASTSD Sieve_bar(BX), Z1
	VBROADCASTSD Goal_Base(BX), Z2
	VBROADCASTSD Goal_Cap(BX), Z3
	VBROADCASTSD Sieve_tieSum(BX), Z8
	VBROADCASTSD Sieve_tieNorm(BX), Z9
	VPXORQ       Z10, Z10, Z10
	MOVQ         Goal_Norms(BX), DI
	MOVL         Goal_FirstCol(BX), AX
	SHLQ         $3, AX
	SUBQ         AX, DI                              // where the norm of column 0 would be
	XORL         AX, AX
	XORL         R13, R13
	MOVL         $0xff, R9
	KMOVB        R9, K3
	MOVQ         Sieve_passed(BX), R10
	MOVQ         (Sieve_passed+products_values)(BX), R11
	MOVQ         Sieve_keys(BX), R12
	CMPB         Goal_Measure(BX), $const_BySquare
	JNE          shares
	PASSING(squares, lastSquares, scatteredSquares, fetchedSquares, skipSquares, SQUARE_KEYS)
	PASSING(shares, lastShares, scatteredShares, fetchedShares, skipShares, SHARE_KEYS)

done:
	MOVQ R13, ret+56(FP)
	VZEROUPPER
	RET

// func foldAVX2(lanes, keys []uint32)
TEXT ·foldAVX2(SB), NOSPLIT, $0-48
	MOVQ lanes_base+0(FP), DI
	MOVQ lanes_len+8(FP), R8
	MOVQ keys_base+24(FP), SI
	MOVQ keys_len+32(FP), CX
	SUBQ $8, CX
	XORL BX, BX

lanes:
	VMOVDQU (DI)(BX*4), Y0
	MOVQ    BX, AX
	JMP     more

keys:
	VPMAXUD (SI)(AX*4), Y0, Y0
	ADDQ    R8, AX

more:
	CMPQ    AX, CX
	JLE     keys
	VMOVDQU Y0, (DI)(BX*4)
	ADDQ    $8, BX
	CMPQ    BX, R8
	JLT     lanes
	VZEROUPPER
	RET
