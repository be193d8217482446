//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// A vector load of 16 entries waits for every line that it touches, even beyond the term, so those are fetched too.
// Of a longer term, the first 48 entries are fetched, which leaves the processor time to follow on.

// func Prefetch(terms *Terms, list []Term)
TEXT ·Prefetch(SB), NOSPLIT, $0-32
	MOVQ  terms+0(FP), AX
	MOVQ  list_base+8(FP), BX
	MOVQ  list_len+16(FP), CX
	MOVQ  Terms_Cols(AX), SI
	MOVQ  Terms_Values(AX), DI
	MOVQ  (Terms_Values+8)(AX), R8
	TESTQ CX, CX
	JZ    done

term:
	MOVL       Term_Start(BX), AX
	MOVL       Term_Len(BX), DX
	ADDQ       AX, DX
	PREFETCHT0 (SI)(AX*4)
	PREFETCHT0 63(SI)(AX*4)
	PREFETCHT0 -4(SI)(DX*4)
	TESTQ      R8, R8
	JZ         next
	PREFETCHT0 (DI)(AX*8)
	PREFETCHT0 64(DI)(AX*8)
	PREFETCHT0 127(DI)(AX*8)
	PREFETCHT0 -8(DI)(DX*8)
	CMPL       Term_Len(BX), $24
	JLS        next
	PREFETCHT0 128(SI)(AX*4)
	PREFETCHT0 192(DI)(AX*8)
	PREFETCHT0 256(DI)(AX*8)
	PREFETCHT0 320(DI)(AX*8)

next:
	ADDQ $Term__size, BX
	DECQ CX
	JNZ  term

done:
	RET

// NORM fetches the norm of the entry that is so many quarters into a term of length DX.
#define NORM(quarters) \
	IMUL3Q     $quarters, DX, R8 \
	SHRQ       $2, R8            \
	MOVL       (AX)(R8*4), R8    \
	PREFETCHT0 (DI)(R8*8)

// func PrefetchNorms(cols []uint32, list []Term, norms []float64, firstCol uint32)
TEXT ·PrefetchNorms(SB), NOSPLIT, $0-76
	MOVQ  cols_base+0(FP), SI
	MOVQ  list_base+24(FP), BX
	MOVQ  list_len+32(FP), CX
	MOVQ  norms_base+48(FP), DI
	MOVL  firstCol+72(FP), AX
	SHLQ  $3, AX
	SUBQ  AX, DI
	TESTQ CX, CX
	JZ    done

term:
	MOVL Term_Start(BX), AX
	MOVL Term_Len(BX), DX
	LEAQ (SI)(AX*4), AX
	NORM(0)
	NORM(1)
	NORM(2)
	NORM(3)
	ADDQ $Term__size, BX
	DECQ CX
	JNZ  term

done:
	RET

// func PrefetchAt(words, indices []uint32, first uint32)
TEXT ·PrefetchAt(SB), NOSPLIT, $0-52
	MOVQ  words_base+0(FP), DI
	MOVQ  indices_base+24(FP), SI
	MOVQ  indices_len+32(FP), CX
	MOVL  first+48(FP), DX
	TESTQ CX, CX
	JZ    done

index:
	MOVL       (SI), AX
	SUBL       DX, AX
	PREFETCHT1 (DI)(AX*4)
	ADDQ       $4, SI
	DECQ       CX
	JNZ        index

done:
	RET
