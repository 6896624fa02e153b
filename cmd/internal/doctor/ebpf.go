package doctor

func checkEBPF(*host) {}
