//go:build !purego

#include "go_asm.h"
#include "scatter_amd64.h"
#include "textflag.h"

#define NO_MARKS(col)

#define COLUMN_MARKS(col) MOVB $1, (R9)(col*1)

#define GROUP_MARKS(col) \
	COLUMN_MARKS(col) \
	SHRL $6, col      \
	MOVB $1, (R10)(col*1)

// SCATTER is a routine that runs through CX terms from BX on. Stores bound its speed.
#define SCATTER(name, ADD, MARK) \
TEXT name<>(SB), NOSPLIT, $0-0  \
term:                           \
	MOVL   Term_Start(BX), AX   \
	MOVL   Term_Len(BX), R11    \
	MOVQ   Term_Scale(BX), R12  \
	VMOVSD Term_Scale(BX), X0   \
	SUBQ   $4, R11              \
	JL     rest                 \
four:                           \
	MOVL   (SI)(AX*4), DX       \
	MOVL   4(SI)(AX*4), R13     \
	MOVL   8(SI)(AX*4), R14     \
	MOVL   12(SI)(AX*4), R15    \
	ADD(0, DX); MARK(DX)        \
	ADD(1, R13); MARK(R13)      \
	ADD(2, R14); MARK(R14)      \
	ADD(3, R15); MARK(R15)      \
	ADDQ   $4, AX               \
	SUBQ   $4, R11              \
	JGE    four                 \
rest:                           \
	ADDQ   $4, R11              \
	JZ     next                 \
one:                            \
	MOVL   (SI)(AX*4), DX       \
	ADD(0, DX); MARK(DX)        \
	INCQ   AX                   \
	DECQ   R11                  \
	JNZ    one                  \
next:                           \
	ADDQ   $Term__size, BX      \
	DECQ   CX                   \
	JNZ    term                 \
	RET

SCATTER(bareIntegerOnes, INTEGER_ONES, NO_MARKS)
SCATTER(bareIntegers, INTEGERS, NO_MARKS)
SCATTER(bareFloatOnes, FLOAT_ONES, NO_MARKS)
SCATTER(bareFloats, FLOATS, NO_MARKS)
SCATTER(markedIntegerOnes, INTEGER_ONES, COLUMN_MARKS)
SCATTER(markedIntegers, INTEGERS, COLUMN_MARKS)
SCATTER(markedFloatOnes, FLOAT_ONES, COLUMN_MARKS)
SCATTER(markedFloats, FLOATS, COLUMN_MARKS)
SCATTER(groupedIntegerOnes, INTEGER_ONES, GROUP_MARKS)
SCATTER(groupedIntegers, INTEGERS, GROUP_MARKS)
SCATTER(groupedFloatOnes, FLOAT_ONES, GROUP_MARKS)
SCATTER(groupedFloats, FLOATS, GROUP_MARKS)

// The routines, at 4 × marking + 2 × float + whether there are values.
DATA scatters<>+0(SB)/8, $bareIntegerOnes<>(SB)
DATA scatters<>+8(SB)/8, $bareIntegers<>(SB)
DATA scatters<>+16(SB)/8, $bareFloatOnes<>(SB)
DATA scatters<>+24(SB)/8, $bareFloats<>(SB)
DATA scatters<>+32(SB)/8, $markedIntegerOnes<>(SB)
DATA scatters<>+40(SB)/8, $markedIntegers<>(SB)
DATA scatters<>+48(SB)/8, $markedFloatOnes<>(SB)
DATA scatters<>+56(SB)/8, $markedFloats<>(SB)
DATA scatters<>+64(SB)/8, $groupedIntegerOnes<>(SB)
DATA scatters<>+72(SB)/8, $groupedIntegers<>(SB)
DATA scatters<>+80(SB)/8, $groupedFloatOnes<>(SB)
DATA scatters<>+88(SB)/8, $groupedFloats<>(SB)
GLOBL scatters<>(SB), RODATA, $96

// func scatterPlusTimes(terms *Terms, d *denseBuffers, float bool, mark marking)
TEXT ·scatterPlusTimes(SB), NOSPLIT, $0-18
	MOVQ    terms+0(FP), AX
	MOVQ    d+8(FP), DX
	MOVQ    Terms_List(AX), BX
	MOVQ    (Terms_List+8)(AX), CX
	MOVQ    Terms_Cols(AX), SI
	MOVQ    Terms_Values(AX), DI
	MOVQ    denseBuffers_sums(DX), R8
	MOVQ    denseBuffers_marks(DX), R9
	MOVQ    denseBuffers_groups(DX), R10
	MOVBQZX mark+17(FP), DX
	MOVBQZX float+16(FP), R11
	LEAQ    (R11)(DX*2), DX
	MOVQ    (Terms_Values+8)(AX), R11
	NEGQ    R11                       // sets the carry unless there are no values
	ADCQ    DX, DX
	LEAQ    scatters<>(SB), AX
	JMP     (AX)(DX*8)
