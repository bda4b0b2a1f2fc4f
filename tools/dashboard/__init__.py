"""The live page. It only watches and gives orders, as any operator may: no robot depends on it."""
