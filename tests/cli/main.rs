//! Tests of the program as its users run it.

mod adoption;
mod contract;
mod examples;
mod lassos;
mod layers;
mod many_trails;
mod messages;
mod package;
mod pictures;
mod progress;
mod report;
mod shortest;
mod simulation;
mod stopping;
mod support;
mod trails;
mod tutorial;
