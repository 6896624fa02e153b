package lab

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"

	"keiro/labs/internal/tc"
	"keiro/proto"
)

// Link stands for the links between two nodes, or one of them. A mistake in
// choosing them is reported by the method that acts.
type Link struct {
	lab  *Lab
	a, b string
	// iface narrows the choice to the link with this interface at a.
	iface string
}

// Link returns all the links between two nodes. A router's link to a LAN is
// between the router and the LAN.
func (l *Lab) Link(a, b string) Link { return Link{lab: l, a: a, b: b} }

// LinkOf returns exactly the link that [Lab.Links] listed.
func (l *Lab) LinkOf(k LinkState) Link { return l.Link(k.A, k.B).Only(k.IfaceA) }

// Only picks one of parallel links, by its interface at the first node.
func (k Link) Only(iface string) Link {
	k.iface = iface
	return k
}

// chosen is one link, with the end at the first node named first.
type chosen struct {
	*LinkState
	ends [2]linkEnd
	loss [2]*float64
}

func (k Link) choose(s *state) (links []chosen, err error) {
	a, err := s.find(k.a)
	if err != nil {
		return nil, err
	}
	b, err := s.find(k.b)
	if err != nil {
		return nil, err
	}
	var others []string
	for i := range s.Links {
		link := &s.Links[i]
		if link.A != a.Name && link.B != a.Name {
			continue
		}
		c := chosen{link, s.ends(*link), [2]*float64{&link.LossA, &link.LossB}}
		if link.A != a.Name {
			slices.Reverse(c.ends[:])
			slices.Reverse(c.loss[:])
		}
		if c.ends[1].node == b && (k.iface == "" || k.iface == c.ends[0].iface) {
			links = append(links, c)
		}
		others = append(others, fmt.Sprintf("%s (%s)", c.ends[1].node.Name, c.ends[0].iface))
	}
	switch {
	case len(links) > 0:
		return links, nil
	case len(others) == 0:
		return nil, fmt.Errorf("%s has no links", a.Name)
	case k.iface != "":
		return nil, fmt.Errorf("%s has no link to %s on %s; it has links to %s", a.Name, b.Name, k.iface, strings.Join(others, ", "))
	}
	return nil, fmt.Errorf("%s has no link to %s; it has links to %s", a.Name, b.Name, strings.Join(others, ", "))
}

// States returns the links that were chosen.
func (k Link) States() (states []LinkState, err error) {
	s, err := k.lab.load()
	if err != nil {
		return nil, err
	}
	links, err := k.choose(s)
	for _, c := range links {
		states = append(states, *c.LinkState)
	}
	return states, err
}

func (k Link) change(f func(*state, chosen) error) error {
	return k.lab.update(func(s *state) error {
		links, err := k.choose(s)
		for _, c := range links {
			if err := f(s, c); err != nil {
				return err
			}
		}
		return err
	})
}

// Down sets the first node's interface down, so the other loses carrier.
func (k Link) Down() error {
	return k.change(func(_ *state, c chosen) error {
		c.Down = true
		return k.lab.at(c.ends[0], netlink.LinkSetDown)
	})
}

// Up ends whatever fault the link has: Down, Silence or loss.
func (k Link) Up() error {
	return k.change(func(s *state, c chosen) error {
		for i, end := range c.ends {
			if err := k.setLoss(c, i, 0); err != nil {
				return err
			}
			if err := k.lab.at(end, netlink.LinkSetUp); err != nil {
				return err
			}
		}
		c.Down = false
		return k.lab.addressLink(s, *c.LinkState)
	})
}

// Silence drops every frame both ways, and keeps the carrier.
func (k Link) Silence() error { return k.SetLoss(1) }

// SetLoss drops a share of the frames, from 0 to 1, in each direction.
func (k Link) SetLoss(share float64) error {
	return k.change(func(_ *state, c chosen) error {
		if err := k.setLoss(c, 0, share); err != nil {
			return err
		}
		return k.setLoss(c, 1, share)
	})
}

// SetLossOneWay drops a share of the frames that the first node sends.
func (k Link) SetLossOneWay(share float64) error {
	return k.change(func(_ *state, c chosen) error { return k.setLoss(c, 0, share) })
}

func (k Link) setLoss(c chosen, end int, share float64) error {
	if !(share >= 0 && share <= 1) {
		return fmt.Errorf("a loss of %g%% is not between 0%% and 100%%", 100*share)
	}
	if share == 0 && *c.loss[end] == 0 {
		return nil
	}
	err := k.lab.at(c.ends[end], func(link netlink.Link) error { return tc.Lose(link, share) })
	if err == nil {
		*c.loss[end] = share
	}
	return err
}

// SetCost changes the cost in the configs of both ends, and reloads them.
func (k Link) SetCost(ctx context.Context, cost uint32) error {
	if cost < 1 || cost > proto.MaxCost {
		return fmt.Errorf("a cost of %d is not between 1 and %d", cost, proto.MaxCost)
	}
	return k.change(func(s *state, c chosen) error {
		if c.ends[0].node.Kind == Host || c.ends[1].node.Kind == Host {
			return fmt.Errorf("the link between %s and %s leads to a host, so it has no cost", c.A, c.B)
		}
		for _, end := range c.ends {
			if n := end.node; n.Kind == Peer {
				return fmt.Errorf("%s runs %s; change the cost in %s, and restart the node", n.Name, n.Program, k.lab.peerConfigFile(n))
			}
		}
		for _, end := range c.ends {
			if end.node.Kind != Router {
				continue
			}
			if err := k.lab.editConfig(ctx, s, end.node, func(config Config) { config.SetCost(end.iface, cost) }); err != nil {
				return err
			}
		}
		c.Cost = cost
		return nil
	})
}

// SetMTU changes the MTU of both ends.
func (k Link) SetMTU(mtu int) error {
	if err := checkMTU(mtu); err != nil {
		return err
	}
	return k.change(func(s *state, c chosen) error {
		for _, end := range c.ends {
			if err := k.lab.at(end, func(link netlink.Link) error { return netlink.LinkSetMTU(link, mtu) }); err != nil {
				return err
			}
		}
		if c.MTU = mtu; c.RateMbit == 0 {
			return nil
		}
		return k.lab.reshape(s, c.LinkState, c.Shape) // the bucket must hold a frame
	})
}

func checkMTU(mtu int) error {
	if mtu < 1280 || mtu > 65535 {
		return fmt.Errorf("an MTU of %d is not between 1280, the least that IPv6 allows, and 65535", mtu)
	}
	return nil
}
