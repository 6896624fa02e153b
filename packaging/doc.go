// Package packaging is the folder of the scripts that build the packages and the
// container image. It exports nothing. Its tests lie in labs/internal/tests/packaging.
package packaging
