// Package guest tests keiro on a distribution's own kernel, with what a minimal
// one lacks. .ci/guest builds the tests, with the tag "guest", and runs them in an
// emulated machine.
package guest
