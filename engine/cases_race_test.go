//go:build race

package engine

// The race detector makes a case about ten times as slow. TestEveryPathWithSeveralWorkers covers what so few miss.
const fixedCases, usualFreshCases, fixedCasesReachAll = 10, 3, false
