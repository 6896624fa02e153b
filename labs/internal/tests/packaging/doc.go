// Package packaging holds the scripts that build the packages and the container
// image, and their tests. Those that need containers have the build tag "system",
// and .ci/ship runs them.
package packaging
