package config

import (
	"net/netip"
	"slices"

	"keiro/internal/catalog"
	"keiro/internal/cidr"
	"keiro/internal/mistake"
	"keiro/internal/router"
	"keiro/proto"
)

// Crossing passes routes from one of the node's protocols to another.
type Crossing struct {
	From  string         `json:"from"`
	To    string         `json:"to"`
	Allow []netip.Prefix `json:"allow"`
	Deny  []netip.Prefix `json:"deny"`
}

// Crossings returns the "border" key for the router.
func (c *Config) Crossings() []router.Crossing {
	var crossings []router.Crossing
	for _, b := range c.Border {
		// The check has found both.
		from, _ := catalog.Find(b.From)
		to, _ := catalog.Find(b.To)
		crossings = append(crossings, router.Crossing{From: from, To: to, Allow: b.Allow, Deny: b.Deny})
	}
	return crossings
}

func (c *Config) checkBorder() error {
	for i, b := range c.Border {
		for _, end := range [...][2]string{{"from", b.From}, {"to", b.To}} {
			if end[1] == "" {
				return mistake.Blame(at("border", i), `name both protocols, as in "{from: babel, to: spt}"`)
			}
			def, err := catalog.Find(end[1])
			if err != nil {
				return mistake.Blame(at("border", i)+"."+end[0], "%v", err)
			}
			if _, runs := c.Options(def); !runs {
				return mistake.Blame(at("border", i)+"."+end[0], `%s does not run here; add it under "protocols"`, def.Name)
			}
		}
	}
	crossings := c.Crossings()
	for i, b := range crossings {
		switch {
		case (b.From.Wire == nil) == (b.To.Wire == nil):
			return mistake.Blame(at("border", i), "a border lies between a standard protocol, such as babel, and one of keiro's own")
		case b.From.Catches && len(b.Allow) == 0:
			return mistake.Blame(at("border", i), `%s finds routes on first use, so list under "allow" the ranges to announce for it`, b.From.Name)
		}
		for _, earlier := range crossings[:i] {
			if p, found := commonPrefix(earlier, b); found && (earlier.From.Wire == nil) != (b.From.Wire == nil) {
				return mistake.Blame(at("border", i),
					`%s could cross both ways, and loop between two borders; name one side's ranges under "allow" in one entry, and under "deny" in the other`, p)
			}
		}
	}
	return nil
}

// commonPrefix returns a prefix that passes the lists of both crossings.
func commonPrefix(a, b router.Crossing) (netip.Prefix, bool) {
	everything := []netip.Prefix{netip.PrefixFrom(netip.IPv4Unspecified(), 0), netip.PrefixFrom(netip.IPv6Unspecified(), 0)}
	allowed := func(c router.Crossing, p netip.Prefix) bool {
		return (len(c.Allow) == 0 || cidr.WithinAny(p, c.Allow)) && !cidr.WithinAny(p, c.Deny)
	}
	candidates := slices.Concat(a.Allow, b.Allow)
	if len(candidates) == 0 {
		candidates = everything
	}
	for _, p := range candidates {
		if allowed(a, p) && allowed(b, p) {
			return p, true
		}
	}
	return netip.Prefix{}, false
}

func (c *Config) runsStandard() bool {
	return slices.ContainsFunc(c.Protocols, func(p router.Choice) bool { return p.Definition.Wire != nil })
}

// checkKeys asks the standard protocols whether they can use the secrets.
func (c *Config) checkKeys() error {
	for _, choice := range c.Protocols {
		validator, ok := choice.Options.(proto.KeyValidator)
		for i := 0; ok && i < len(c.Keys); i++ {
			if err := validator.ValidateKey([]byte(c.Keys[i].Secret)); err != nil {
				return mistake.Blame(at("keys", i), "%s cannot use this key: %v", choice.Definition.Name, err)
			}
		}
	}
	return nil
}
