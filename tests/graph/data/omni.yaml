name: Juggler
physics_engine: ${..physics_engine}
env:
  numEnvs: ${resolve_default:512,${...num_envs}}
  spread: 0.25

domain_randomization:
  randomize: True
  min_frequency: 720
  randomization_params:
    observations:
      on_reset:
        operation: additive
        distribution: gaussian
        distribution_parameters: [0, 0.001]
      on_interval:
        frequency_interval: 1
        operation: additive
        distribution: gaussian
        distribution_parameters: [0, 0.002]
    simulation:
      gravity:
        on_interval:
          frequency_interval: 720
          operation: additive
          distribution: gaussian
          distribution_parameters: [[0, 0, 0], [0, 0, 0.5]]
    rigid_prim_views:
      ball:
        mass:
          on_startup:
            operation: scaling
            distribution: uniform
            distribution_parameters: [0.5, 1.5]
    articulation_views:
      arm:
        stiffness:
          on_reset:
            operation: scaling
            distribution: loguniform
            distribution_parameters: [0.5, 2]
        damping:
          on_reset:
            operation: scaling
            distribution: loguniform
            distribution_parameters: [0.5, 2]
