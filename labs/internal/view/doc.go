// Package view serves a live page of a running lab.
//
// The page, in the folder page, is plain HTML, CSS and JavaScript modules. It
// polls three things, each at its own pace, so a page that nobody looks at costs
// the lab nothing:
//
//   - the network: nodes, links and their places (graph.go, places.go);
//   - a drawing of one protocol's structure, put together from what the daemons
//     report (drawing.go, and a draw_ file for each protocol);
//   - the flow: a stream of real probes between two nodes, with its traced path
//     and its loss (flow.go).
//
// Nodes and links cross the wire as their indexes in the lab. Names are only
// ever text to show. guard.go keeps other sites' pages out.
package view
