// These add the i-th entry from AX on to the sum of its column.

#define FLOATS(i, col) \
	VMULSD (8*i)(DI)(AX*8), X0, X1 \
	VADDSD (R8)(col*8), X1, X1     \
	VMOVSD X1, (R8)(col*8)

#define FLOAT_ONES(i, col) \
	VADDSD (R8)(col*8), X0, X1 \
	VMOVSD X1, (R8)(col*8)

#define INTEGERS(i, col) \
	MOVQ  (8*i)(DI)(AX*8), R12 \
	IMULQ Term_Scale(BX), R12  \
	ADDQ  R12, (R8)(col*8)

#define INTEGER_ONES(i, col) ADDQ R12, (R8)(col*8)
