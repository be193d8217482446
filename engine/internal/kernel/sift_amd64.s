//go:build !purego

#include "go_asm.h"
#include "scatter_amd64.h"
#include "textflag.h"

// The other terms come between two visits to one, which hides it from the processor's own prefetching.
#define FETCH_COLS PREFETCHT1 512(SI)(AX*4)

#define FETCH_BOTH \
	FETCH_COLS \
	PREFETCHT1 1024(DI)(AX*8)

// TILE is a routine that runs through CX terms from BX on, each up to the column in R9.
#define TILE(name, ADD, FETCH) \
TEXT name<>(SB), NOSPLIT, $0-0 \
term:                          \
	MOVL   Term_Start(BX), AX  \
	MOVL   Term_Len(BX), R11   \
	MOVQ   Term_Scale(BX), R12 \
	VMOVSD Term_Scale(BX), X0  \
	ADDQ   AX, R11             \
	LEAQ   -8(R11), R10        \
	CMPQ   AX, R10             \
	JGT    one                 \
eight:                         \
	MOVL   28(SI)(AX*4), R15   \
	CMPQ   R15, R9             \
	JGE    one                 \
	FETCH                      \
	MOVL   (SI)(AX*4), DX      \
	MOVL   4(SI)(AX*4), R13    \
	MOVL   8(SI)(AX*4), R14    \
	ADD(0, DX)                 \
	ADD(1, R13)                \
	ADD(2, R14)                \
	MOVL   12(SI)(AX*4), DX    \
	MOVL   16(SI)(AX*4), R13   \
	MOVL   20(SI)(AX*4), R14   \
	ADD(3, DX)                 \
	MOVL   24(SI)(AX*4), DX    \
	ADD(4, R13)                \
	ADD(5, R14)                \
	ADD(6, DX)                 \
	ADD(7, R15)                \
	ADDQ   $8, AX              \
	CMPQ   AX, R10             \
	JLE    eight               \
one:                           \
	CMPQ   AX, R11             \
	JGE    next                \
	MOVL   (SI)(AX*4), DX      \
	CMPQ   DX, R9              \
	JGE    next                \
	ADD(0, DX)                 \
	INCQ   AX                  \
	JMP    one                 \
next:                          \
	SUBQ   AX, R11             \
	MOVL   AX, Term_Start(BX)  \
	MOVL   R11, Term_Len(BX)   \
	ADDQ   $Term__size, BX     \
	DECQ   CX                  \
	JNZ    term                \
	RET

TILE(tileIntegerOnes, INTEGER_ONES, FETCH_COLS)
TILE(tileIntegers, INTEGERS, FETCH_BOTH)
TILE(tileFloatOnes, FLOAT_ONES, FETCH_COLS)
TILE(tileFloats, FLOATS, FETCH_BOTH)

// The routines, at 2 × float + whether there are values.
DATA tiles<>+0(SB)/8, $tileIntegerOnes<>(SB)
DATA tiles<>+8(SB)/8, $tileIntegers<>(SB)
DATA tiles<>+16(SB)/8, $tileFloatOnes<>(SB)
DATA tiles<>+24(SB)/8, $tileFloats<>(SB)
GLOBL tiles<>(SB), RODATA, $32

// func scatterTileAVX2(terms *Terms, tile []uint64, start int, float bool)
TEXT ·scatterTileAVX2(SB), NOSPLIT, $0-41
	MOVQ    terms+0(FP), AX
	MOVQ    Terms_List(AX), BX
	MOVQ    (Terms_List+8)(AX), CX
	MOVQ    Terms_Cols(AX), SI
	MOVQ    Terms_Values(AX), DI
	MOVQ    tile_base+8(FP), R8
	MOVQ    tile_len+16(FP), R9
	MOVQ    start+32(FP), DX
	ADDQ    DX, R9
	SHLQ    $3, DX
	SUBQ    DX, R8                    // where the sum of column 0 would be
	MOVBQZX float+40(FP), DX
	MOVQ    (Terms_Values+8)(AX), R11
	NEGQ    R11                       // sets the carry unless there are no values
	ADCQ    DX, DX
	LEAQ    tiles<>(SB), AX
	JMP     (AX)(DX*8)
