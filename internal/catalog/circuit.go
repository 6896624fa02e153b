package catalog

import "keiro/proto/circuit"

func init() { Register(circuit.Definition) }
