package lab

var NeighbourEntries = neighbourEntries
