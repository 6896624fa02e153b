package view

import (
	"net/netip"

	"keiro/labs/internal/lab"
)

type demandReport struct {
	Role, Manager string
	ManagerVia    string `json:"manager_via"`
	Routes        []struct {
		Prefix         netip.Prefix
		Via, Interface string
	}
}

// drawDemand draws the manager, the ways to it, and the routes that traffic has made.
func (s *sketch) drawDemand() {
	asks := s.stroke("dotted", "way to the manager")
	routes := s.stroke("thin", "routes that traffic has made")
	if s.to != none {
		routes.Style, routes.Meaning, routes.Arrows = "bold", "routes to "+s.name(s.to), true
	}
	routers, holders, orphans := 0, 0, 0
	for i, r := range askAll[demandReport](s) {
		if r == nil {
			continue
		}
		if routers++; r.Role != "node" {
			s.Badges = append(s.Badges, badge{i, r.Role})
		}
		if r.Manager == "" {
			orphans++
		}
		if len(r.Routes) > 0 {
			holders++
		}
		asks.add(s.hop(i, s.find(r.ManagerVia), ""))
		for _, route := range r.Routes {
			if s.to == none || s.leadsToDestination(route.Prefix) {
				routes.add(s.hop(i, s.find(route.Via), route.Interface))
			}
		}
	}
	s.say("A router asks the manager for a route when a packet needs one. Holding any route: %d of %s.", holders, lab.Count(routers, "router"))
	if orphans > 0 {
		s.say("Without a manager: %s.", lab.Count(orphans, "router"))
	}
}
