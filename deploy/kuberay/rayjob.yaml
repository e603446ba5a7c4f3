# One sweep on a Ray cluster of its own. Needs KubeRay 1.6 or later, and volume.yaml.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: eegtune
spec:
  # The run folder, then an eegtune command. The autoscaler is asked for all the workers that it can use.
  entrypoint: >-
    bash /opt/eegtune/deploy/kuberay/job.sh /mnt/eegtune/runs/demo
    run demo --simulated --trials 100
  backoffLimit: 10 # for a lost head or pod; each retry gets a new cluster, and resumes from the volume
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token # KubeRay makes the secret and gives it to every pod
    enableInTreeAutoscaling: true
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # no trials beside the driver
      template:
        spec:
          securityContext:
            fsGroup: 1000
          containers:
            - name: ray-head
              image: eegtune:0.2.0
              resources:
                requests: {cpu: "2", memory: 8Gi}
                limits: {cpu: "2", memory: 8Gi}
              env:
                - {name: EEGTUNE_CACHE, value: /var/cache/eegtune}
              volumeMounts:
                - {name: runs, mountPath: /mnt/eegtune}
                - {name: cache, mountPath: /var/cache/eegtune}
          volumes:
            - name: runs
              persistentVolumeClaim: {claimName: eegtune}
            - name: cache # the windows and features, up to EEGTUNE_CACHE_GB, on the node's own disk
              emptyDir: {}
    workerGroupSpecs:
      - groupName: trials
        replicas: 1
        minReplicas: 1 # eegtune looks for GPUs and checks the storage on the workers that it starts with
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            securityContext:
              fsGroup: 1000
            containers:
              - name: ray-worker
                image: eegtune:0.2.0
                resources: # for GPUs, add `nvidia.com/gpu: 1` to both
                  requests: {cpu: "4", memory: 16Gi}
                  limits: {cpu: "4", memory: 16Gi}
                env:
                  - {name: EEGTUNE_CACHE, value: /var/cache/eegtune}
                volumeMounts:
                  - {name: runs, mountPath: /mnt/eegtune}
                  - {name: cache, mountPath: /var/cache/eegtune}
            volumes:
              - name: runs
                persistentVolumeClaim: {claimName: eegtune}
              - name: cache
                emptyDir: {}
