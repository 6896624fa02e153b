package topo

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"
)

// record holds the attributes of a graph, node or link. GraphML, GML and JSON
// share it, so an attribute means the same in all of them.
type record map[string]string

// attributes maps the names in use, in lower case, to those that a record keeps.
var attributes = map[string]string{
	"id": "id", "label": "label", "name": "name", "network": "name", "hostname": "name",
	"longitude": "longitude", "lon": "longitude", "lng": "longitude", "long": "longitude",
	"latitude": "latitude", "lat": "latitude", "x": "x", "y": "y",
	"zone": "zone", "keiro-zone": "zone", "lan": "lan", "host": "host", "router": "router", "geographic": "geographic", "directed": "directed",
	"source": "source", "from": "source", "a": "source", "target": "target", "to": "target", "b": "target",
	"src": "source", "dst": "target", "dest": "target", "node_id": "id", "yfiles.foldertype": "box", "isgroup": "box",
	"cost": "cost", "weight": "weight", "metric": "metric",
	"a_interface": "a_interface", "b_interface": "b_interface",
}

// maxAttributeBytes bounds what is read of a value. Every node may inherit the
// same one, so work on it must not grow with its length.
const maxAttributeBytes = 1024

// set keeps the first value of each known attribute.
func (r record) set(name, value string) {
	name = clip(name, maxNameBytes)
	key, unit := attributes[strings.ToLower(strings.TrimSpace(name))], ""
	if key == "" {
		key, unit = shapeName(name)
	}
	if key == "" || r[key] != "" {
		return
	}
	if r[key] = clip(strings.TrimSpace(value), maxAttributeBytes); unit != "" {
		r[key] = withUnit(r[key], unit)
	}
}

func (r record) is(key string) bool { return r[key] == "1" || strings.EqualFold(r[key], "true") }

func (r record) cost() string { return cmp.Or(r["cost"], r["weight"], r["metric"]) }

func (d *draft) nodeRecord(r record) error {
	id := cmp.Or(r["id"], r["name"], r["label"])
	if id == "" {
		return errors.New("a node has no id")
	}
	n := Node{Name: cmp.Or(r["label"], r["name"]), LAN: r.is("lan"), Zone: r["zone"]}
	if router := strings.ToLower(r["router"]); !n.LAN && slices.Contains(Routers, router) {
		n.Router = router
	}
	n.Host = r.is("host") && !n.LAN && n.Router == ""
	d.position(&n, id, r["longitude"], r["latitude"])
	if n.Geographic = n.Placed; !n.Placed {
		d.position(&n, id, r["x"], r["y"])
		n.Geographic = n.Placed && r.is("geographic")
	}
	if r["box"] != "" && r["box"] != "0" {
		d.boxes = append(d.boxes, draftNode{Node: n, id: tidy(id)})
		return nil
	}
	return d.declare(id, n)
}

// assumeDegrees takes the positions for longitude and latitude, if all could be.
func (d *draft) assumeDegrees() {
	if slices.ContainsFunc(d.nodes, func(n draftNode) bool { return math.Abs(n.X) > 180 || math.Abs(n.Y) > 90 }) {
		return
	}
	for i := range d.nodes {
		d.nodes[i].Geographic = d.nodes[i].Placed
	}
}

// position places n, if the file gives both of its coordinates.
func (d *draft) position(n *Node, id, xText, yText string) {
	const farthest = 1e12
	x, okX := parseNumber(xText)
	y, okY := parseNumber(yText)
	if okX && okY && math.Abs(x) <= farthest && math.Abs(y) <= farthest {
		n.place(x, y)
	} else if xText != "" || yText != "" {
		d.warnings.add("positions that are not two numbers were ignored", cmp.Or(n.Name, id))
	}
}

func (d *draft) linkRecord(r record, directed bool) error {
	if r["source"] == "" || r["target"] == "" {
		return errors.New("a link needs a source and a target")
	}
	cost, err := d.parseCost(r.cost())
	if err != nil {
		return err
	}
	return d.link(r["source"], r["target"],
		draftLink{cost: cost, shape: d.parseShape(r), directed: directed, ifaceA: r["a_interface"], ifaceB: r["b_interface"]})
}

// maxDepth bounds the nesting of every format.
const maxDepth = 100

var errTooDeep = errors.New("the file is nested too deeply")

const warnMoreGraphs = "the file holds several graphs, and only the first was read"
