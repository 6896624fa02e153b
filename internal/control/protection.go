package control

import (
	"fmt"

	"keiro/internal/bypass"
)

// Guard is the protection of a link that a route uses.
type Guard struct {
	Neighbor  string `json:"neighbor"`
	Interface string `json:"interface"`
	// Pinned means that this route's traffic never takes a bypass.
	Pinned     bool              `json:"pinned,omitempty"`
	Protection bypass.Protection `json:"protection"`
}

// Text is one sentence.
func (g Guard) Text() string {
	link, p := fmt.Sprintf("The link to %s on %s", g.Neighbor, g.Interface), g.Protection
	switch {
	case g.Pinned:
		return link + " is not protected for this traffic, which is pinned to its path.\n"
	case p.State == bypass.StateProtected:
		return fmt.Sprintf("%s is protected by a bypass %s.\n", link, p.Through())
	case p.State == bypass.StateInUse:
		return fmt.Sprintf("%s has failed, and its bypass %s carries the traffic.\n", link, p.Through())
	case p.State == bypass.StateNone:
		return fmt.Sprintf("%s is not protected: %s.\n", link, p.Reason)
	}
	return fmt.Sprintf("%s is not protected yet: keiro is %s for a bypass.\n", link, p.State)
}
