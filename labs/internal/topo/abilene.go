package topo

// abilene is the Internet2 backbone of 2005.
func abilene() *Topology {
	const (
		seattle = iota
		sunnyvale
		losAngeles
		denver
		kansasCity
		houston
		chicago
		indianapolis
		atlanta
		washington
		newYork
	)
	city := func(name string, longitude, latitude float64) Node {
		return Node{Name: name, X: longitude, Y: latitude, Placed: true, Geographic: true}
	}
	t := &Topology{Name: "abilene", Nodes: []Node{
		seattle:      city("seattle", -122.33, 47.61),
		sunnyvale:    city("sunnyvale", -122.04, 37.37),
		losAngeles:   city("los-angeles", -118.24, 34.05),
		denver:       city("denver", -104.99, 39.74),
		kansasCity:   city("kansas-city", -94.58, 39.10),
		houston:      city("houston", -95.37, 29.76),
		chicago:      city("chicago", -87.63, 41.88),
		indianapolis: city("indianapolis", -86.16, 39.77),
		atlanta:      city("atlanta", -84.39, 33.75),
		washington:   city("washington", -77.04, 38.91),
		newYork:      city("new-york", -74.01, 40.71),
	}}
	for _, ends := range [][2]int{
		{seattle, sunnyvale}, {seattle, denver}, {sunnyvale, losAngeles}, {sunnyvale, denver},
		{losAngeles, houston}, {denver, kansasCity}, {kansasCity, houston}, {kansasCity, indianapolis},
		{houston, atlanta}, {chicago, indianapolis}, {chicago, newYork}, {indianapolis, atlanta},
		{atlanta, washington}, {washington, newYork},
	} {
		t.join(ends[0], ends[1])
	}
	return t
}
