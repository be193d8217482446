// Package conformance holds the tests that every store must pass. They stand
// apart so that the tests of package store compile no vendor's client.
package conformance
