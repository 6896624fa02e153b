// Package packaging tests the packages, the container image and the systemd
// units. Tests that need containers have the build tag "system", and .ci/ship
// runs them.
package packaging
