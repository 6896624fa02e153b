package topo

import (
	"cmp"
	"encoding/xml"
	"fmt"
)

// graphML reads a GraphML file as a stream of elements.
type graphML struct {
	*draft
	*xmlWalker
	// keys maps a key's id to the name of its attribute.
	keys map[string]string
	// defaults holds the keys' default values, by the element that they are for.
	defaults map[string]record
}

func readGraphML(d *draft, text string) error {
	g := graphML{
		draft: d, xmlWalker: newXMLWalker(text), keys: map[string]string{}, defaults: map[string]record{"node": {}, "edge": {}},
	}
	graphs := 0
	return g.document(func(root xml.StartElement) error {
		if root.Name.Local != "graphml" {
			return fmt.Errorf("this is not GraphML: it starts with <%s>, a kind of XML that keiro does not read", brief(root.Name.Local))
		}
		_, err := g.children(func(e xml.StartElement) error {
			switch e.Name.Local {
			case "key":
				return g.key(e)
			case "graph":
				if graphs++; graphs == 1 {
					return g.graph(e)
				}
				d.warnings.add(warnMoreGraphs)
			}
			return g.skip(e)
		})
		return err
	})
}

func (g *graphML) key(e xml.StartElement) error {
	name, owner := cmp.Or(attribute(e, "attr.name"), attribute(e, "id")), attribute(e, "for")
	g.keys[attribute(e, "id")] = name
	_, err := g.children(func(e xml.StartElement) error {
		value, err := g.children(g.skip)
		for element, defaults := range g.defaults {
			if e.Name.Local == "default" && (owner == element || owner == "all" || owner == "") {
				defaults.set(name, value)
			}
		}
		return err
	})
	return err
}

// graph also reads the graphs nested in a node, whose nodes join the others.
func (g *graphML) graph(e xml.StartElement) error {
	directed := attribute(e, "edgedefault") == "directed"
	own := record{}
	_, err := g.children(func(e xml.StartElement) error {
		switch e.Name.Local {
		case "data":
			return g.data(e, own)
		case "node", "edge":
			return g.element(e, directed)
		case "hyperedge":
			g.warnings.add("hyperedges were left out")
		}
		return g.skip(e)
	})
	g.name = cmp.Or(own["label"], own["name"])
	return err
}

// element reads a node or an edge.
func (g *graphML) element(e xml.StartElement, directed bool) error {
	r := attributesOf(e)
	if _, err := g.children(func(e xml.StartElement) error {
		switch e.Name.Local {
		case "data":
			return g.data(e, r)
		case "graph":
			return g.graph(e)
		}
		return g.skip(e)
	}); err != nil {
		return err
	}
	for name, value := range g.defaults[e.Name.Local] {
		r.set(name, value)
	}
	if e.Name.Local == "node" {
		return g.nodeRecord(r)
	}
	return g.linkRecord(r, r.is("directed") || directed && r["directed"] == "")
}

// data reads a value, or the label and position in a yEd drawing.
func (g *graphML) data(e xml.StartElement, r record) error {
	var drawing func(xml.StartElement) error
	drawing = func(e xml.StartElement) error {
		text, err := g.children(drawing)
		switch e.Name.Local {
		case "NodeLabel":
			r.set("label", text)
		case "Geometry":
			r.set("x", attribute(e, "x"))
			r.set("y", attribute(e, "y"))
		}
		return err
	}
	value, err := g.children(drawing)
	key := attribute(e, "key")
	r.set(cmp.Or(g.keys[key], key), value)
	return err
}
