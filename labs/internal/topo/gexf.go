package topo

import (
	"cmp"
	"encoding/xml"
)

// readGEXF reads Gephi's format. Its attributes mean what GraphML's do.
func readGEXF(d *draft, text string) error {
	w := newXMLWalker(text)
	titles, class, directed := map[[2]string]string{}, "", false
	var visit func(owner string, r record) func(xml.StartElement) error
	visit = func(owner string, r record) func(xml.StartElement) error {
		return func(e xml.StartElement) error {
			switch name := e.Name.Local; name {
			case "graph":
				directed = attribute(e, "defaultedgetype") == "directed"
			case "attributes":
				class = attribute(e, "class")
			case "attribute":
				titles[[2]string{class, attribute(e, "id")}] = attribute(e, "title")
			case "attvalue":
				id := cmp.Or(attribute(e, "for"), attribute(e, "id"))
				r.set(cmp.Or(titles[[2]string{owner, id}], id), attribute(e, "value"))
			case "position":
				r.set("x", attribute(e, "x"))
				r.set("y", attribute(e, "y"))
			case "node", "edge":
				own := attributesOf(e)
				if _, err := w.children(visit(name, own)); err != nil {
					return err
				}
				if name == "node" {
					return d.nodeRecord(own)
				}
				kind := attribute(e, "type")
				return d.linkRecord(own, kind == "directed" || kind == "" && directed)
			}
			_, err := w.children(visit(owner, r))
			return err
		}
	}
	return w.document(visit("", record{}))
}
