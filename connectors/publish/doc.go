// Package publish puts finished files in the place of an output.
package publish
