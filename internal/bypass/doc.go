// Package bypass keeps, for each adjacency, a second path to the same neighbour
// that avoids the link.
package bypass
