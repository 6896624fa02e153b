// Package lookup tests what zone and demand, which both look an address up on
// first use, promise alike: on prefixes that nest, prefix lists, long links, and
// costs that change under traffic.
package lookup
