//go:build !race

package engine

const fixedCases, usualFreshCases, fixedCasesReachAll = 100, 15, true
