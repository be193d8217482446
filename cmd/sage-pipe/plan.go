package main

func planCommands() []command { return nil }
