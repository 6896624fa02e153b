package catalog

import "keiro/proto/spt"

func init() { Register(spt.Definition) }
