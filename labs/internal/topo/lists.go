package topo

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"keiro/internal/lazy"
)

// The formats in this file say one thing on each line, and have no costs.

// eachLine gives an error of visit its line.
func eachLine(text string, visit func(line string) error) error {
	for number, line := range dataLines(text) {
		if err := visit(strings.TrimSpace(line)); err != nil {
			return atLine(number, err)
		}
	}
	return nil
}

// neighbours declares a node, and links it to others, which may list it in turn.
func (d *draft) neighbours(id string, others []string) error {
	_, err := d.mention(id)
	for _, other := range others {
		if err == nil && other != "" {
			err = d.link(id, other, draftLink{cost: unstated, directed: true})
		}
	}
	return err
}

// readAdjacency reads lines of a node and its neighbours: "a b c" or "a: b, c".
func readAdjacency(d *draft, text string) error {
	defer d.declareAll()
	return eachLine(text, func(line string) error {
		fields, err := splitFields(strings.NewReplacer(",", " ", ";", " ").Replace(line), blanks)
		if err != nil || len(fields) == 0 {
			return err
		}
		others := slices.DeleteFunc(fields[1:], func(field string) bool { return field == ":" || slices.Contains(arrows, field) })
		if slices.ContainsFunc(others, func(field string) bool { return field != "" && looksLikeSyntax(field) || strings.HasPrefix(field, "{") }) {
			return errors.New("a line of an adjacency list is a node and its neighbours, and nothing else")
		}
		return d.neighbours(strings.TrimSuffix(fields[0], ":"), others)
	})
}

func isRelationship(r row) bool {
	return isWhole(r.field(0)) && isWhole(r.field(1)) && slices.Contains([]string{"-1", "0", "1", "2"}, r.field(2)) && len(r.fields) <= 4
}

// readCAIDA reads CAIDA's AS relationships. Each becomes a link, whoever pays.
func readCAIDA(d *draft, text string) error {
	t, err := splitTable(text)
	if err != nil {
		return err
	}
	return readRelationships(d, t)
}

func readRelationships(d *draft, t table) error {
	defer d.declareAll()
	d.warnings.add("the file was read as CAIDA's AS relationships: the third column is no cost, and was ignored")
	for _, r := range t {
		if !isRelationship(r) {
			return atLine(r.line, fmt.Errorf(`a line of CAIDA's relationships is "AS|AS|-1" or "AS|AS|0", not %q`, r))
		}
		if err := d.neighbours(r.fields[0], r.fields[1:2]); err != nil {
			return err
		}
	}
	return nil
}

var (
	mappedRouter    = lazy.Regexp(`^(\d+)\s+@.*?->(.*)`)
	mappedNeighbour = lazy.Regexp(`<(\d+)>`)
)

// readRocketfuel reads a Rocketfuel map, whose routers go by their numbers.
func readRocketfuel(d *draft, text string) error {
	defer d.declareAll()
	return eachLine(text, func(line string) error {
		match := mappedRouter().FindStringSubmatch(line)
		if strings.HasPrefix(line, "-") || match != nil && strings.Contains(match[2], "{") {
			d.warnings.add("the routers of other networks were left out")
		} else if match == nil {
			return fmt.Errorf(`a line of a Rocketfuel map is "1 @place (2) -> <2> <3> =name", not %q`, brief(line))
		}
		if match == nil {
			return nil
		}
		var others []string
		for _, other := range mappedNeighbour().FindAllStringSubmatch(match[2], -1) {
			others = append(others, other[1])
		}
		return d.neighbours(match[1], others)
	})
}

var katharaSetting = lazy.Regexp(`^([\w-]+)(?:\[(\w+)\])?\s*=\s*["']?([^"'/#]*)`)

// readKathara reads the lab.conf of Kathará or Netkit, in which r1[0]="A" plugs
// eth0 of r1 into the segment A. A segment with two ends is a link, and any
// other a LAN.
func readKathara(d *draft, text string) error {
	var names []string
	segments := map[string][]endpoint{}
	err := eachLine(text, func(line string) error {
		match := katharaSetting().FindStringSubmatch(line)
		if match == nil {
			return fmt.Errorf(`a line of a Kathará lab is like r1[0]="A", not %q`, brief(line))
		}
		device, key, value := match[1], match[2], strings.TrimSpace(match[3])
		switch {
		case device == "LAB_NAME":
			d.name = value
		case key == "":
		case isWhole(key) && value != "":
			if segments[value] == nil {
				names = append(names, value)
			}
			segments[value] = append(segments[value], endpoint{device, "eth" + key})
		default:
			d.warnings.add("Kathará's settings were ignored, and every device became a keiro router", key)
		}
		if key == "" {
			return nil
		}
		_, err := d.mention(device)
		return err
	})
	d.declareAll()
	for _, name := range names {
		if err == nil {
			err = d.segment(name, segments[name])
		}
	}
	return err
}

func (d *draft) segment(name string, ends []endpoint) error {
	if len(ends) == 2 {
		return d.link(ends[0].node, ends[1].node, draftLink{cost: unstated, ifaceA: ends[0].iface, ifaceB: ends[1].iface})
	}
	id := "segment " + name
	err := d.declare(id, Node{Name: name, LAN: true})
	for _, end := range ends {
		if err == nil {
			err = d.link(end.node, id, draftLink{cost: unstated, ifaceA: end.iface})
		}
	}
	return err
}
