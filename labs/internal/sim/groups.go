package sim

import "keiro/internal/router"

// Groups and Regrouped make a node a router.GroupHost. It forwards by the router's
// own table, so it has nothing to move.
func (d *node) Groups() bool { return true }

func (d *node) Regrouped(*router.Entry) {}
