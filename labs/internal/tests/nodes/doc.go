// Package nodes tests labs that hold more than keiro routers: hosts, and other
// routing daemons.
package nodes
