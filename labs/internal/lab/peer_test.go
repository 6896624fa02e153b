package lab_test

import (
	"testing"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/peer"
	"keiro/labs/internal/topo"
)

func TestAMissingRouterIsNamedWithItsPackage(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	defer func(dirs []string) { peer.Dirs = dirs }(peer.Dirs)
	peer.Dirs = nil
	_, err := lab.Up(t.Context(), planOf(t, []topo.Node{{Name: "a", Router: "bird"}}), lab.Options{})
	wantError(t, err, "a runs bird, but the program bird is not installed; on Debian it is in the package bird2")
}
