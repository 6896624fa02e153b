package control

import (
	"slices"

	"keiro/internal/catalog"
)

// Topics lists what "keiro show" can show.
func Topics() []string {
	return slices.Concat([]string{"neighbors", "interfaces", "routes", "config", "status", "events", "dataplane"}, catalog.Names())
}
