package topo

import (
	"encoding/xml"
	"errors"
	"fmt"
	"strings"

	"keiro/internal/lazy"
)

// SNDlib is the library of Orlowski, Pióro, Tomaszewski and Wessäly, "SNDlib 1.0:
// Survivable Network Design Library". It has a text format and an XML one.

var (
	beginsSNDlibXML  = xmlRoot("network")
	beginsSNDlibText = matches(`^\s*\?SNDlib|` + comments + `(?:META|NODES)\s*\(`)

	sndlibNode = lazy.Regexp(`^([^\s()]+)\s*(?:\(\s*(\S+)\s+([^\s)]+)\s*\))?$`)
	sndlibLink = lazy.Regexp(`^[^\s()]+\s*\(\s*(\S+)\s+([^\s)]+)\s*\)\s*(?:([^\s(]+)\s+\S+\s+(\S+))?`)
)

func beginsSNDlib(head string) bool { return beginsSNDlibXML(head) || beginsSNDlibText(head) }

// sndlib reads one network. unit is that of its capacities, if it names one.
type sndlib struct {
	*draft
	unit string
}

func readSNDlib(d *draft, text string) error {
	s := sndlib{draft: d}
	if strings.HasPrefix(strings.TrimSpace(text), "<") {
		return s.readXML(text)
	}
	section, depth := "", 0
	err := eachLine(text, func(line string) error {
		line, _, _ = strings.Cut(line, "#")
		line = strings.TrimSpace(line)
		inside := depth > 0
		switch depth += strings.Count(line, "(") - strings.Count(line, ")"); {
		case strings.HasPrefix(line, "?"), inside && line == ")":
			return nil
		case inside:
			return s.entry(section, line)
		case !strings.HasSuffix(line, "(") && !strings.HasSuffix(strings.ReplaceAll(line, " ", ""), "()"):
			return fmt.Errorf(`an SNDlib file has a section such as "NODES (" here, not %q`, brief(line))
		}
		section = strings.ToUpper(strings.Trim(line, "() \t"))
		return nil
	})
	if err == nil && depth != 0 {
		return fmt.Errorf("the SNDlib file ends inside its section %s", brief(section))
	}
	d.assumeDegrees()
	return err
}

func (s *sndlib) entry(section, line string) error {
	switch section {
	case "META":
		if key, value, _ := strings.Cut(line, "="); strings.TrimSpace(key) == "unit" {
			s.unit = strings.TrimSpace(value)
		}
	case "NODES":
		match := sndlibNode().FindStringSubmatch(line)
		if match == nil {
			return fmt.Errorf(`an SNDlib node is "name ( x y )", not %q`, brief(line))
		}
		return s.nodeRecord(record{"id": match[1], "x": match[2], "y": match[3]})
	case "LINKS":
		match := sndlibLink().FindStringSubmatch(line)
		if match == nil {
			return fmt.Errorf(`an SNDlib link begins "name ( a b )", not %q`, brief(line))
		}
		return s.edge(match[1], match[2], match[3], match[4])
	}
	return nil
}

// edge takes the capacity that is installed already for the rate, and the routing
// cost for the cost. A zero states neither.
func (s *sndlib) edge(a, b, capacity, cost string) error {
	r := record{"source": a, "target": b}
	if !isEmptyCell(cost) {
		r["cost"] = cost
	}
	if prefix, isRate := strings.CutSuffix(s.unit, "PERSEC"); isRate && !isEmptyCell(capacity) {
		r["rate"] = capacity + prefix
	} else if !isEmptyCell(capacity) {
		s.warnings.add("capacities were ignored, as the file names no unit for them")
	}
	return s.linkRecord(r, true)
}

func (s *sndlib) readXML(text string) error {
	w, structured, geographic := newXMLWalker(text), false, false
	var visit func(xml.StartElement) error
	visit = func(e xml.StartElement) (err error) {
		values := map[string]string{}
		switch e.Name.Local {
		case "network", "meta", "links":
		case "networkStructure":
			structured = true
		case "nodes":
			geographic = attribute(e, "coordinatesType") == "geographical"
		case "unit":
			s.unit, err = w.children(w.skip)
			s.unit = strings.TrimSpace(s.unit)
			return err
		case "node":
			if err := w.leaves("", values); err != nil {
				return err
			}
			return s.nodeRecord(record{
				"id": attribute(e, "id"), "x": values["coordinates/x"], "y": values["coordinates/y"], "geographic": fmt.Sprint(geographic),
			})
		case "link":
			if err := w.leaves("", values); err != nil {
				return err
			}
			return s.edge(values["source"], values["target"], values["preInstalledModule/capacity"], values["routingCost"])
		default:
			return w.skip(e)
		}
		_, err = w.children(visit)
		return err
	}
	err := w.document(visit)
	if err == nil && !structured {
		return errors.New("this XML is neither GraphML nor SNDlib's: its <network> has no <networkStructure>")
	}
	return err
}
