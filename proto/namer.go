package proto

// Namer is a protocol that can word its labelled routes for people.
type Namer interface {
	// NameRoute says in a few words where one of the protocol's current routes
	// leads, by the names of nodes and zones, such as "r7 by way of r2". It returns
	// "" if it knows no name. It is asked for every route in "keiro show routes",
	// so it must be cheap.
	NameRoute(r Route) string
}
