# Run folders, experiment files and data. It is apart from rayjob.yaml so that deleting the job keeps them.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: eegtune
spec:
  accessModes: [ReadWriteMany] # add the storageClassName of one that offers this and file locks, such as NFS 4
  resources:
    requests:
      storage: 100Gi
