package catalog

import "keiro/proto/demand"

func init() { Register(demand.Definition) }
