// Package topo reads and generates the graphs that labs and simulations run on.
package topo

import "time"

// DefaultCost is the cost of a link that states none.
const DefaultCost = 10

// Routers lists the programs that a node may run instead of keiro.
var Routers = []string{"frr", "bird", "babeld"}

// Topology is an undirected multigraph without self loops.
type Topology struct {
	// Name is the file's own name for the network, or else its base name.
	Name  string
	Nodes []Node
	Links []Link
	// Exec holds by node the commands to run in it, as words, if they were asked for.
	Exec map[string][][]string `json:",omitempty"`
	// Warnings names what the source held that could not apply.
	Warnings []string
}

// Node is a router, an end host, or a LAN that joins the nodes linked to it.
type Node struct {
	// Name is unique, printable and at most 255 bytes, in any script.
	Name string
	// LAN marks a bridge. Two LANs are never linked to each other.
	LAN bool
	// Host marks an end host, which has addresses and a default route, and no daemon.
	Host bool
	// Router names the program that routes here instead of keiro: one of Routers.
	Router string
	// X and Y hold if Placed. If Geographic, they are longitude and latitude.
	X, Y               float64
	Placed, Geographic bool
	// Zone is the zone that the source names for the node, if any.
	Zone string
	// Config is the config that the source supplies for the node: keiro's, as
	// YAML, or else that of the program in Router.
	Config string
}

// Link joins two nodes, given as indexes into Nodes.
type Link struct {
	A, B int
	// Cost is from 1 to proto.MaxCost.
	Cost uint32
	// Delay and Jitter apply each way, as does Rate, in bits a second. Zero means
	// that the source states none.
	Delay, Jitter time.Duration
	Rate          uint64
	// IfaceA and IfaceB are the interface names that the source gives, where
	// they are valid Linux names and unique on their node; otherwise empty.
	IfaceA, IfaceB string
}

// The limits of a topology, whatever its source.
const (
	MaxNodes = 500_000
	MaxLinks = 2_000_000
	// MaxFileBytes bounds a file. A containerlab file has a lower limit.
	MaxFileBytes = 64 << 20

	maxNameBytes = 255
)
