//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// PRODUCT adds the i-th entry from AX on to the sum of its column, DX.
#define PRODUCT(ADD, MARK, i) \
	MOVL (4*i)(SI)(AX*4), DX \
	ADD(i)                   \
	MARK

#define NO_MARKS

#define COLUMN_MARKS MOVB R13, (R9)(DX*1)

#define GROUP_MARKS \
	COLUMN_MARKS         \
	SHRL $6, DX          \
	MOVB R13, (R10)(DX*1)

#define FLOATS(i) \
	VMULSD (8*i)(DI)(AX*8), X0, X1 \
	VADDSD (R8)(DX*8), X1, X1      \
	VMOVSD X1, (R8)(DX*8)

#define FLOAT_ONES(i) \
	VADDSD (R8)(DX*8), X0, X1 \
	VMOVSD X1, (R8)(DX*8)

#define INTEGERS(i) \
	MOVQ  (8*i)(DI)(AX*8), R15 \
	IMULQ R12, R15             \
	ADDQ  R15, (R8)(DX*8)

#define INTEGER_ONES(i) ADDQ R12, (R8)(DX*8)

// SCATTER is a routine that runs through CX terms from BX on.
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
	PRODUCT(ADD, MARK, 0)       \
	PRODUCT(ADD, MARK, 1)       \
	PRODUCT(ADD, MARK, 2)       \
	PRODUCT(ADD, MARK, 3)       \
	ADDQ   $4, AX               \
	SUBQ   $4, R11              \
	JGE    four                 \
rest:                           \
	ADDQ   $4, R11              \
	JZ     next                 \
one:                            \
	PRODUCT(ADD, MARK, 0)       \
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
	MOVL    $1, R13
	MOVBQZX mark+17(FP), DX
	MOVBQZX float+16(FP), R11
	LEAQ    (R11)(DX*2), DX
	MOVQ    (Terms_Values+8)(AX), R11
	NEGQ    R11                       // sets the carry unless there are no values
	ADCQ    DX, DX
	LEAQ    scatters<>(SB), AX
	JMP     (AX)(DX*8)
