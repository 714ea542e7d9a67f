"""OpenQuake's files: ruptures, source models, site models, logic trees and jobs."""
