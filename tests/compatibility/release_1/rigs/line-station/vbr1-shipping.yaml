# What a VBR1 leaves the line with. A setting that is not here stays as the unit has it saved.
format: 1
node: 12
full_scale_g: 8
threshold_g: 2.5
duration_ms: 10
axis: z
output: 4-20mA
behaviour: normal
interrupt: bus
