package catalog

import "keiro/proto/compact"

func init() { Register(compact.Definition) }
