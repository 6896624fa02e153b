package catalog

import "keiro/proto/babel"

func init() { Register(babel.Definition) }
