package topo

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"keiro/internal/lazy"
	"keiro/internal/sorted"
)

// object is a JSON object whose values are decoded only when they are needed.
type object map[string]json.RawMessage

// jsonGraph reads NetJSON and node-link JSON, which differ in little.
type jsonGraph struct {
	*draft
	// aliases maps NetJSON's local addresses to their nodes' ids.
	aliases map[string]string
	// order holds the nodes' ids, for links that give a node by its position.
	// They do so if they give a number, and no id is one.
	order      []string
	numericIDs bool
}

func readJSON(d *draft, text string) error {
	var top object
	err := json.Unmarshal([]byte(text), &top)
	if syntax := new(json.SyntaxError); errors.As(err, &syntax) {
		return atLine(lineAt(text, max(int(syntax.Offset)-1, 0)), fmt.Errorf("not valid JSON: %w", err))
	}
	switch {
	case nesting(text) > maxDepth:
		return errTooDeep
	case top["topology"] != nil && top["project_id"] != nil:
		return notRead("a GNS3 project", listLinks)
	case top["switches"] != nil && top["nodes"] == nil:
		return notRead("a topology of P4 or Mininet switches", listLinks)
	case scalar(top["type"]) == "FeatureCollection":
		return notRead("a GeoJSON map", listLinks)
	case top["topology"] != nil && top["nodes"] == nil:
		return readContainerlab(d, text)
	}
	if inner := object(nil); top["nodes"] == nil && json.Unmarshal(either(top["elements"], top["graph"]), &inner) == nil {
		// Cytoscape and the JSON Graph Format keep the lists one level down.
		maps.Copy(top, inner)
	}
	if collection := top["collection"]; collection != nil {
		top = nil
		if err := eachObject("collection", collection, func(member object) error {
			if isGraph := member.isNetJSON(); isGraph && top == nil {
				top = member
			} else if isGraph {
				d.warnings.add(warnMoreGraphs)
			}
			return nil
		}); err != nil {
			return err
		}
	}
	key := "links"
	if top[key] == nil {
		key = "edges"
	}
	if top["nodes"] == nil && top[key] == nil {
		return fmt.Errorf(`%w: expected a JSON object with "nodes" and "links"`, errNoNode)
	}
	own := top.record("graph", "attributes")
	d.name = cmp.Or(own["label"], own["name"])
	directed := own.is("directed") || top.isNetJSON() || top.isDirectedGraphology()
	g := jsonGraph{draft: d, aliases: map[string]string{}}
	if err := eachObject("nodes", top["nodes"], g.node); err != nil {
		return err
	}
	switch {
	case top[key] == nil && top["adjacency"] != nil:
		return g.adjacency(top["adjacency"])
	case top[key] == nil && len(g.order) > 1:
		return errors.New(`the file lists nodes, but has neither "links" nor "edges"`)
	}
	return eachObject(key, top[key], func(o object) error { return g.edge(o, directed) })
}

func either(a, b json.RawMessage) json.RawMessage {
	if a != nil {
		return a
	}
	return b
}

// nesting returns the depth of valid JSON.
func nesting(text string) (deepest int) {
	depth, quoted := 0, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case !quoted && (c == '[' || c == '{'):
			depth++
			deepest = max(deepest, depth)
		case !quoted && (c == ']' || c == '}'):
			depth--
		}
	}
	return deepest
}

func (o object) isDirectedGraphology() bool {
	var options struct{ Type string }
	return json.Unmarshal(o["options"], &options) == nil && options.Type == "directed"
}

// adjacency reads NetworkX's lists of each node's neighbours, in the nodes' order.
func (g *jsonGraph) adjacency(raw json.RawMessage) error {
	var lists []json.RawMessage
	if json.Unmarshal(raw, &lists) != nil || len(lists) != len(g.order) {
		return errors.New(`"adjacency" must hold a list for each node`)
	}
	for i, list := range lists {
		source, _ := json.Marshal(g.order[i])
		if err := eachObject(fmt.Sprintf("adjacency[%d]", i), list, func(o object) error {
			o["source"], o["target"] = source, o["id"]
			return g.edge(o, true)
		}); err != nil {
			return err
		}
	}
	return nil
}

func (o object) isNetJSON() bool {
	return headWord(norm.NFKC.String(scalar(o["type"]))) == "networkgraph"
}

func (g *jsonGraph) node(o object) error {
	r := o.record("data", "attributes", "properties", "location", "position")
	r["id"] = cmp.Or(scalar(o["id"]), scalar(o["key"]), r["id"])
	if r["id"] == "" && bytes.HasPrefix(o["id"], []byte("[")) {
		r["id"] = tuple(o["id"])
	}
	var position []json.Number
	if json.Unmarshal(o["pos"], &position) == nil && len(position) >= 2 {
		r.set("x", position[0].String())
		r.set("y", position[1].String())
	}
	if r["id"] == "" {
		// Nodes that links give by position need no id, nor a name of their own.
		r["id"] = cmp.Or(r["name"], r["label"], strconv.Itoa(len(g.order)))
		if _, taken := g.byID[tidy(r["id"])]; taken {
			r["id"] = "#" + strconv.Itoa(len(g.order))
		}
	} else if _, err := strconv.Atoi(r["id"]); err == nil {
		g.numericIDs = true
	}
	g.order = append(g.order, r["id"])
	var addresses []string
	if json.Unmarshal(o["local_addresses"], &addresses) == nil {
		for _, address := range addresses {
			g.aliases[address] = r["id"]
		}
	}
	return g.nodeRecord(r)
}

func (g *jsonGraph) edge(o object, directed bool) error {
	r := o.record("data", "attributes", "properties")
	for _, end := range []string{"source", "target"} {
		raw := string(o[end])
		_, known := g.byID[tidy(r[end])]
		var inner object
		if i, err := strconv.Atoi(raw); err == nil && !g.numericIDs && i >= 0 && i < len(g.order) {
			r[end] = g.order[i]
		} else if strings.HasPrefix(raw, "[") {
			r[end] = tuple(o[end])
		} else if strings.HasPrefix(raw, "{") && json.Unmarshal(o[end], &inner) == nil {
			r[end] = scalar(inner["id"]) // D3 puts the node in place of its id.
		} else if !known {
			r[end] = cmp.Or(g.aliases[r[end]], r[end])
		}
	}
	for _, key := range []string{"cost", "weight"} {
		if raw := o[key]; len(raw) > 0 && (raw[0] == '[' || raw[0] == '{') {
			return fmt.Errorf("the %s %s is not a number", key, brief(string(raw)))
		}
	}
	return g.linkRecord(r, directed)
}

// eachObject visits the objects of a list, one at a time. A plain value stands
// for an object with that id, and a list for a link's source, target and cost.
func eachObject(name string, list json.RawMessage, visit func(object) error) error {
	if list == nil || string(list) == "null" {
		return nil
	}
	decoder := json.NewDecoder(bytes.NewReader(list))
	if token, _ := decoder.Token(); token != json.Delim('[') {
		return fmt.Errorf("%q must be a list", name)
	}
	for i := 0; decoder.More(); i++ {
		var raw json.RawMessage
		if err := decoder.Decode(&raw); err != nil {
			return err
		}
		var o object
		var row [3]json.RawMessage
		switch {
		case raw[0] == '{' && json.Unmarshal(raw, &o) == nil:
		case raw[0] == '[' && name != "nodes" && json.Unmarshal(raw, &row) == nil:
			o = object{"source": row[0], "target": row[1], "cost": row[2]}
		default:
			o = object{"id": raw}
		}
		if err := visit(o); err != nil {
			return fmt.Errorf("%s[%d]: %w", name, i, err)
		}
	}
	return nil
}

// record takes o's plain values, and then those of the named objects in it.
func (o object) record(nested ...string) record {
	r := record{}
	keys := sorted.Keys(o)
	// An attribute's own name wins over the other names for it.
	for _, own := range []bool{true, false} {
		for _, key := range keys {
			if (attributes[key] == key) == own {
				r.set(key, scalar(o[key]))
			}
		}
	}
	for i, key := range nested {
		if inner := object(nil); o[key] != nil && json.Unmarshal(o[key], &inner) == nil {
			for name, value := range inner.record(nested[i+1:]...) {
				r.set(name, value)
			}
		}
	}
	return r
}

var wholeFloat = lazy.Regexp(`^(-?\d+)\.0+$`)

// scalar is the text of a string, number or boolean, so that 7, 7.0 and "7" are
// one id. For any other value it is empty.
func scalar(raw json.RawMessage) (text string) {
	switch {
	case len(raw) == 0 || raw[0] == '{' || raw[0] == '[' || raw[0] == 'n':
	case raw[0] == '"':
		_ = json.Unmarshal(raw, &text) // The whole file is valid JSON.
	case bytes.HasSuffix(raw, []byte("0")):
		text = string(wholeFloat().ReplaceAll(raw, []byte("$1")))
	default:
		text = string(raw)
	}
	return text
}

// tuple is the name of a node whose id is a list, as in NetworkX's grids.
func tuple(raw json.RawMessage) string {
	var parts []json.RawMessage
	_ = json.Unmarshal(raw, &parts) // The whole file is valid JSON.
	names := make([]string, len(parts))
	for i, part := range parts {
		names[i] = cmp.Or(scalar(part), string(part))
	}
	return strings.Join(names, "-")
}
