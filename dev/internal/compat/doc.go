// Package compat tests that the jobs, commands and stored data of a release still work.
//
// Each scenario has two halves. The released program ran both: testdata/released keeps the files that the first
// half left, and what the second half showed. The test puts those files back, runs the second half with today's
// program, and expects to see the same. docs/development.md says how to record a scenario.
package compat
