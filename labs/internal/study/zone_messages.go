package study

import (
	"encoding/json"
	"math"

	"keiro/labs/internal/sim"
	"keiro/proto/zone"
)

// ZoneOverhead counts the LSPs from a cold start until the network is quiet.
type ZoneOverhead struct {
	Nodes int `json:"nodes"`
	Zones int `json:"zones"`
	// Formula is the paper's N²/M + NM, or N² for a single zone.
	Formula float64 `json:"formula"`
	// NodeLSPs and ZoneLSPs count as the paper does, for radios: one message
	// each time a node sends an LSP on, however many neighbours hear it.
	NodeLSPs int `json:"node_lsps"`
	ZoneLSPs int `json:"zone_lsps"`
	// LinkMessages counts each LSP once for every link that it crosses.
	LinkMessages int `json:"link_messages"`
}

// Ratio is the count over the formula.
func (o ZoneOverhead) Ratio() float64 { return float64(o.NodeLSPs+o.ZoneLSPs) / o.Formula }

// ZoneMessages starts a network of a square number of zones; a single zone is
// flat link state. The field grows with the nodes, at table 1's density. The
// range is 60 and not 40, as the formula assumes zones that are in one piece.
func ZoneMessages(nodes, zones int, seed uint64) (ZoneOverhead, error) {
	size, count := float64(nodes), float64(zones)
	o := ZoneOverhead{Nodes: nodes, Zones: zones, Formula: size * size}
	if zones > 1 {
		o.Formula = size*size/count + size*count
	}
	field := ZoneField{Nodes: nodes, Side: ZoneTable1.Side * math.Sqrt(size/float64(ZoneTable1.Nodes)), Range: 60}
	p, err := field.Plan(seed, zones, zone.Config{})
	if err != nil {
		return o, err
	}
	for i := range p.Nodes {
		// Addresses add no message, and flat routes to them would fill the memory.
		p.Nodes[i].Announce = nil
	}
	n, err := settledZones(p, seed)
	if err != nil {
		return o, err
	}
	traffic, _ := n.Traffic()
	o.LinkMessages = traffic["zone.node_lsp"].Messages + traffic["zone.zone_lsp"].Messages
	for i := range p.Nodes {
		c, err := readZoneCounters(n, i)
		if err != nil {
			return o, err
		}
		o.NodeLSPs, o.ZoneLSPs = o.NodeLSPs+c.NodeLSPs, o.ZoneLSPs+c.ZoneLSPs
	}
	return o, nil
}

type zoneCounters struct {
	NodeLSPs int `json:"node_lsps"`
	ZoneLSPs int `json:"zone_lsps"`
	Requests int `json:"location_requests"`
	Switches int `json:"switches_to_backup"`
	Moves    int `json:"zone_changes"`
}

func readZoneCounters(n *sim.Net, node int) (zoneCounters, error) {
	var status struct{ Counters zoneCounters }
	text, err := json.Marshal(n.Protocol(node, "zone").Status())
	if err == nil {
		err = json.Unmarshal(text, &status)
	}
	return status.Counters, err
}
