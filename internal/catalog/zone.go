package catalog

import "keiro/proto/zone"

func init() { Register(zone.Definition) }
